// Each list of files is read by tapflow and by the real kubectl, which contacts no server for this.
import { spawnSync } from 'node:child_process'
import { beforeAll, expect } from 'vitest'
import { kubeconfigFiles, targetIn } from '../../plugins/kubernetes/kubeconfig.js'
import { test } from '../project.js'
import { binary } from './binaries.mjs'

const configOf = (name: string, port: number, more = {}) =>
  JSON.stringify({
    clusters: [{ name, cluster: { server: `https://127.0.0.1:${port}` } }],
    users: [{ name, user: { token: `made-up-${port}` } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
    'current-context': name,
    ...more,
  })

const FILES = {
  test: configOf('test', 1),
  production: configOf('production', 2),
  namesake: configOf('test', 3, { contexts: [{ name: 'test', context: { cluster: 'test', namespace: 'more' } }] }),
  unset: configOf('unset', 4, { 'current-context': '' }),
  choice: 'current-context: production',
  mixed: 'contexts: [{ name: test, context: { cluster: production, user: test, namespace: mine } }]',
  nulls: 'clusters: null\nusers: null\ncontexts: null\npreferences: {}',
  twice: configOf('test', 5, { users: [1, 2].map(() => ({ name: 'test', user: {} })) }),
  empty: '',
  comment: '# nothing yet\n',
  broken: 'users: [{ token: made-up',
  'folder/inside': '',
}

let kubectl: string
beforeAll(() => {
  kubectl = binary('kubectl')
}, 240_000)

function kubectlTarget(env: NodeJS.ProcessEnv) {
  const { status, stdout } = spawnSync(kubectl, ['config', 'view', '--minify', '--raw', '-o', 'json'], { env })
  if (status !== 0) return undefined

  const { contexts, clusters, users } = JSON.parse(stdout.toString())
  const { user, ...context } = contexts[0].context
  return { context: { ...context, ...(user && { user }) }, cluster: clusters[0].cluster, user: users?.[0].user ?? {} }
}

test.for([
  ['test:production', 1],
  ['production:test', 2],
  ['test:namesake', 1],
  ['namesake:test', 3],
  ['test:test', 1],
  ['unset:production:test', 2],
  ['choice:test:production', 2],
  ['mixed:test:production', 2],
  [':absent::empty:comment:nulls:test:', 1],
] as const)('%s leads where it leads kubectl', ([list, port], { project }) => {
  project.write(FILES)
  const env = { HOME: project.path('folder'), KUBECONFIG: list.replace(/\w+/g, (name) => project.path(name)) }
  const target = targetIn(kubeconfigFiles(env)!)

  expect(target).toEqual(kubectlTarget(env))
  expect(target.cluster.server).toBe(`https://127.0.0.1:${port}`)
})

test.for([
  ['absent', 'no such file'],
  ['empty:unset', 'no current-context'],
  ['choice:test', 'no context "production"'],
  ['mixed:test', 'no cluster "production"'],
  ['test:broken', 'line 1 is not YAML'],
  ['test:folder', 'EISDIR'],
  ['twice', 'the user "test" twice'],
] as const)('%s is refused, as by kubectl', ([list, reason], { project }) => {
  project.write(FILES)
  const env = { HOME: project.path('folder'), KUBECONFIG: list.replace(/\w+/g, (name) => project.path(name)) }

  expect(() => targetIn(kubeconfigFiles(env)!)).toThrow(reason)
  expect(kubectlTarget(env)).toBeUndefined()
})
