// A Job's requests, against a stand-in for an API server that is slow, or whose credentials come and go.
import fs from 'node:fs'
import http from 'node:http'
import { afterEach, expect, vi } from 'vitest'
import { Cluster } from '../../../plugins/kubernetes/cluster.js'
import { Job } from '../../../plugins/kubernetes/job.js'
import { listen } from '../../loopback.js'
import { type Project, test } from '../../project.js'

type Answer = [status: number, body?: object] | undefined

const NEVER = new AbortController().signal

afterEach(() => void vi.unstubAllEnvs())

/** A request that `answer` gives nothing for is left open. */
async function jobOn(project: Project, answer: (request: http.IncomingMessage) => Answer, user = {}): Promise<Job> {
  const server = http.createServer((request, response) => {
    const [status, body = { items: [{}] }] = answer(request) ?? []
    if (status) response.writeHead(status).end(JSON.stringify(body))
  })

  project.write({
    config: JSON.stringify({
      clusters: [{ name: 'test', cluster: { server: await listen(server), 'insecure-skip-tls-verify': true } }],
      users: [{ name: 'test', user }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    }),
  })
  vi.stubEnv('KUBECONFIG', project.path('config'))

  return new Job(await Cluster.open(), 'default', { metadata: { name: 'one' } })
}

/** A user whose command runs `script`, in which `n` counts its runs, and then gives the token `made-up-N`. */
function execUser(project: Project, script: string, expirationTimestamp = '2001-01-01T00:00:00Z') {
  const credential = JSON.stringify({ status: { token: 'made-up-%s', expirationTimestamp } })
  const command = `echo >> "$0"; n=$(($(wc -l < "$0"))); ${script}; printf '${credential}' $n`

  return { exec: { command: 'sh', args: ['-c', command, project.path('runs')] } }
}

test('a conflict over a quota is not taken for a Job that exists', async ({ project }) => {
  const reasons = ['Conflict', 'AlreadyExists']
  const job = await jobOn(project, () => [409, { reason: reasons.shift(), message: 'it has been modified' }])

  expect(await job.create()).toContain('it has been modified')
  expect(await job.create()).toBeUndefined()
})

test('a running Job is watched on through failed refreshes of its credentials', async ({ project }) => {
  const job = await jobOn(project, () => [200], execUser(project, 'case $n in 2|3) exit 1; esac'))

  await job.create()
  expect(await job.look({}, NEVER)).toMatchObject({ pod: {} })
})

test('a token that is refused before it expires is replaced', async ({ project }) => {
  const user = execUser(project, ':', '2999-01-01T00:00:00Z')
  const job = await jobOn(project, ({ headers }) => [headers.authorization === 'Bearer made-up-1' ? 401 : 200], user)

  expect(await job.look({}, NEVER)).toMatchObject({ pod: {} })
})

test('a token file is read again once its token is refused', async ({ project }) => {
  project.write({ token: 'old\n' })
  const answer = ({ headers }): Answer => [headers.authorization === 'Bearer new' ? 200 : 401]
  const job = await jobOn(project, answer, { tokenFile: 'token' })
  project.write({ token: 'new\n' })

  expect(await job.create()).toBeUndefined()
})

test("credentials that never come fail a creation soon, in their command's words", async ({ project }) => {
  const job = await jobOn(project, () => [200], execUser(project, 'echo log in first >&2; exit 1'))

  await expect(job.create()).rejects.toThrow(/log in first.*Renew/s)
  expect(fs.readFileSync(project.path('runs'), 'utf8')).toHaveLength(4)
})

test('a creation that gets no answer is tried again', async ({ project }) => {
  const methods: unknown[] = []
  const answers: Answer[] = [undefined, [404], [201]]
  const job = await jobOn(project, ({ method }) => answers[methods.push(method) - 1])

  expect(await job.create()).toBeUndefined()
  expect(methods).toEqual(['POST', 'GET', 'POST'])
})

test('a Job whose answer was lost is found, and does not wait for the quota that it uses itself', async ({
  project,
}) => {
  const posts: Answer[] = [[504], [403, { message: 'exceeded quota: jobs, used: count/jobs.batch=1, limited: 1' }]]
  const job = await jobOn(project, ({ method }) => (method === 'POST' ? posts.shift() : [200]))

  expect(await job.create()).toBeUndefined()
})

test('a Job that appears only after a cancel is deleted', async ({ project }) => {
  const cancel = new AbortController()
  const deletes: Answer[] = [[404], [404], [200]]
  const job = await jobOn(project, ({ method }) => {
    cancel.abort()
    return method === 'POST' ? [504] : deletes.shift()
  })

  await expect(job.create(cancel.signal)).rejects.toThrow()
  await job.delete()

  expect(deletes).toEqual([])
})

test('the first kubeconfig chooses the cluster, and a command is found beside its own file', async ({ project }) => {
  const answer = ({ headers }): Answer => [headers.authorization === 'Bearer made-up' ? 201 : 401]
  const { cluster, manifest } = await jobOn(project, answer)
  const elsewhere = await listen(http.createServer((_, response) => response.writeHead(400).end()))

  project.write({
    'users/config': 'users: [{ name: test, user: { exec: { command: ./sign } } }]',
    'users/sign': `#!/bin/sh\necho '{ "status": { "token": "made-up" } }'`,
    production: project.read('config').replaceAll('"test"', '"production"').replace(cluster.server, elsewhere),
  })
  fs.chmodSync(project.path('users/sign'), 0o755)
  vi.stubEnv('KUBECONFIG', ['users/config', 'config', 'production'].map((file) => project.path(file)).join(':'))

  expect(await new Job(await Cluster.open(), 'default', manifest).create()).toBeUndefined()
})
