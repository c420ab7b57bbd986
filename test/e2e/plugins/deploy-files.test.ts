import fs from 'node:fs'
import { expect } from 'vitest'
import { moduleOf, type Project, test } from '../../project.js'
import { SHELF } from '../../shelf-store.js'

const prelude = `import path from 'node:path'
  import { readFile } from 'node:fs/promises'
  import { execFile, execFileSync } from 'node:child_process'
  import { fileURLToPath } from 'node:url'
  import { promisify } from 'node:util'
  import { Worker } from 'node:worker_threads'`

function start(project: Project) {
  return project.succeeds('deployments start Sample', {
    cwd: 'elsewhere',
    env: { TAPFLOW_CACHE: project.path('.cache') },
  })
}

async function deploy(project: Project, body: string, files: Record<string, string>, fields = '') {
  project.write({ 'package.json': '{}', 'elsewhere/readme': '', ...files })
  project.writeFlow({ start: body }, { prelude, fields })

  return /Frozen files: (.*)/.exec((await project.succeeds('deploy')).stdout)?.[1]
}

test('named files and folders read as they were deployed, after edits and gc', async ({ project }) => {
  const listed = await deploy(
    project,
    `const folder = path.join(import.meta.dirname, 'rules')
    note([(await import('./lib/top.js')).top, await readFile(new URL('./prompt.txt', import.meta.url), 'utf8'),
      fs.readdirSync(folder), (await fs.createReadStream(path.join(folder, 'a'), 'utf8').toArray()).join(), process.cwd()])`,
    {
      'lib/top.ts': `import { readFileSync } from 'node:fs'
        export const top = readFileSync(new URL('../top.txt', import.meta.url), 'utf8')`,
      'top.txt': 'top',
      'prompt.txt': 'old',
      'rules/a': 'a',
    },
  )

  project.write({ 'prompt.txt': 'new', 'rules/a': 'new', 'rules/b': '' })
  fs.rmSync(project.path('top.txt'))

  const long = new Date(Date.now() - 3_600_000)
  for (const file of fs.readdirSync(project.path('.tapflow/blobs'), { recursive: true })) {
    fs.utimesSync(project.path(`.tapflow/blobs/${file}`), long, long)
  }
  await project.succeeds('gc --keep-last 0')
  await start(project)

  expect(listed).toBe('prompt.txt, rules, top.txt')
  expect(project.notes()).toEqual([['top', 'old', ['a'], 'a', project.path('.')]])
})

test("the module's folder, a default and what the code plainly writes are not frozen", async ({ project }) => {
  const listed = await deploy(
    project,
    `const state = new URL('./state.txt', import.meta.url)
    const out = path.join(import.meta.dirname, 'out')
    note([state, this.input, path.join(fileURLToPath(new URL('.', import.meta.url)), this.name)].map((file) => fs.readFileSync(file, 'utf8')))
    fs.appendFileSync(state, '+')
    fs.writeFileSync(path.join(out, current.runId), '')`,
    { 'state.txt': 'old', 'input.txt': 'old', 'beside.txt': 'old', 'out/0': '' },
    `input = parameter({ default: path.join(import.meta.dirname, 'input.txt') }); name = parameter({ default: 'beside.txt' })`,
  )

  project.write({ 'state.txt': 'new', 'input.txt': 'new', 'beside.txt': 'new' })
  await start(project)

  expect(listed).toBeUndefined()
  expect(project.notes()).toEqual([['new', 'new', 'new']])
  expect([project.read('state.txt'), project.has('out/1')]).toEqual(['new+', true])
})

test('a write that no reading of the code shows lands in the project, and the next run sees it', async ({
  project,
}) => {
  await deploy(
    project,
    `const save = (file, text) => { fs.writeFileSync(file + '.tmp', text); fs.renameSync(file + '.tmp', file) }
    const data = path.join(import.meta.dirname, 'data')
    const read = (name) => fs.readFileSync(path.join(data, name), 'utf8')
    save(path.join(data, 'count'), read('count') + '+')
    save(path.join(data, current.runId), '')
    execFileSync('sh', ['-c', 'printf + >> data/by-child'])
    note([read('count'), read('by-child'), read('prompt'), fs.readdirSync(data).length])`,
    { 'data/count': '', 'data/by-child': '', 'data/prompt': 'old' },
  )

  project.write({ 'data/prompt': 'new' })
  await start(project)
  await start(project)

  expect(project.notes()).toEqual([
    ['+', '+', 'old', 4],
    ['++', '++', 'old', 5],
  ])
  expect(project.read('data/count')).toBe('++')
})

test('a child process and a thread run the script that was deployed, and their writes reach the project', async ({
  project,
}) => {
  await deploy(
    project,
    `const tool = fileURLToPath(new URL('./tool.mjs', import.meta.url))
    const thread = new Worker(new URL('./thread.mjs', import.meta.url))
    note([await new Promise((resolve) => thread.on('message', resolve)), execFileSync(process.execPath, [tool]).toString(),
      (await promisify(execFile)(process.execPath, [tool])).stdout])`,
    {
      'word.mjs': `export default 'old'`,
      'thread.mjs': `import { parentPort } from 'node:worker_threads'; parentPort.postMessage('old')`,
      'tool.mjs': `import fs from 'node:fs'; import word from './word.mjs'
        process.stdout.write(word); fs.appendFileSync(new URL('./log', import.meta.url), '+')`,
    },
  )

  project.write({ 'word.mjs': `export default 'new'`, 'thread.mjs': 'half edited' })
  await start(project)

  expect(project.notes()).toEqual([['old', 'old', 'old']])
  expect([project.read('log'), project.read('word.mjs')]).toEqual(['++', `export default 'new'`])
})

test('a local deployment runs in the project, also where a plugin ships its plan', async ({ project }) => {
  await deploy(project, `note([process.cwd(), fs.readFileSync(new URL('./prompt.txt', import.meta.url), 'utf8')])`, {
    'prompt.txt': 'old',
    'tapflow.toml': 'plugins = ["./ships.ts"]',
    'ships.ts': moduleOf(`export default definePlugin({ name: 'ships', setup({ hooks, engine }) {
      hooks.plan.tap(({ plan }) => engine.ship(plan)) } })`),
  })

  project.write({ 'prompt.txt': 'new' })
  await start(project)

  expect(project.notes()).toEqual([[project.path('.'), 'old']])
})

test('a path that is built on a folder of another module is frozen, unless the code writes it', async ({ project }) => {
  project.write({ 'paths.ts': 'export const HERE = import.meta.dirname', 'prompt.txt': 'deployed', 'count.txt': '0' })
  project.writeFlow(
    {
      start: `note([fs.readFileSync(HERE + '/prompt.txt', 'utf8'), fs.readFileSync(HERE + '/count.txt', 'utf8')])
        fs.writeFileSync(HERE + '/count.txt', '2')`,
    },
    { prelude: `import { HERE } from './paths'` },
  )

  await project.succeeds('deploy')
  project.write({ 'prompt.txt': 'edited', 'count.txt': '1' })
  await project.succeeds('deployments start Sample')

  expect(project.notes()).toEqual([['deployed', '1']])
})

test('files are frozen in a store that a plugin adds', async ({ project }) => {
  const settings = `plugins = ["./shelf.ts"]\nstore = "shelf://${project.path('kept')}"`
  const body = `note(await readFile(new URL('./prompt.txt', import.meta.url), 'utf8'))`
  await deploy(project, body, { 'shelf.ts': SHELF, 'tapflow.toml': settings, 'prompt.txt': 'deployed' })

  project.write({ 'prompt.txt': 'edited' })
  await start(project)

  expect(project.notes()).toEqual(['deployed'])
})
