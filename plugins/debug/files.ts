import { fileURLToPath } from 'node:url'

/** What the script and the notebook are to do. */
interface Bench {
  pathspec: string
  folder: string
  attempt: number
  inspect: boolean
}

// By its full path, since the folder may lie where Node finds no tapflow.
const TAPFLOW = JSON.stringify(fileURLToPath(new URL('index.cjs', import.meta.url)))

const INSPECT = `const { task } = past
const hasEnded = task.status === 'succeeded'
const artifacts = hasEnded ? task.data : past.before
console.log(task.pathspec, hasEnded ? 'ended with' : 'has stored nothing. It began with', redact({ ...artifacts }))`

const REPLAY = `const assigned = await past.replay()
console.log(past.task.pathspec, 'assigned', redact(assigned))`

/** The text of debug.mjs. */
export function scriptFor({ pathspec, attempt, inspect }: Bench): string {
  return `// ${inspect ? 'Loads the artifacts of' : 'Replays'} ${pathspec}, and writes nothing to the store.
// Run it with \`node debug.mjs\`, or under a debugger with \`node --inspect-brk debug.mjs\`.
import { spawnSync } from 'node:child_process'
import { realpathSync } from 'node:fs'
import inspector from 'node:inspector'
import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'

const script = fileURLToPath(import.meta.url)
const { formatError, openTask, redact } = createRequire(script)(${TAPFLOW})

process.once('beforeExit', () => {
  console.error('The step awaits a promise that can never settle.')
  process.exit(1)
})

try {
  const past = await openTask(dirname(script), { attempt: ${attempt} })

  // A step with a Node of its own starts again under that one, which takes over the debugger's port.
  if (past.node && !process.argv.includes('--this-node') && realpathSync(process.execPath) !== past.node) {
    inspector.close()
    const child = spawnSync(past.node, [...process.execArgv, script, '--this-node'], { stdio: 'inherit' })
    if (child.error) throw child.error
    process.exit(child.status ?? 1)
  }

${(inspect ? INSPECT : REPLAY).replace(/^/gm, '  ')}
} catch (error) {
  console.error(redact(formatError(error)))
  process.exitCode = 1
}

// The step may have left timers or sockets open.
process.stdout.write('', () => process.stderr.write('', () => process.exit()))
`
}

/** The text of debug.ipynb. */
export function notebookFor({ pathspec, folder, attempt, inspect }: Bench): string {
  const introduction = `# \`${pathspec}\`

These cells write nothing to the store. They run on tslab's JavaScript kernel: \`npm install -g tslab\`, then \`tslab install\`.
After you edit the unpacked code, restart the kernel.`

  // tslab type-checks a module that `require` names outright, and knows no `console` without @types/node.
  const opening = `const modules = [${TAPFLOW}, 'node:console']
const [{ openTask, redact }, console] = modules.map((name) => require(name))
const past = await openTask(${JSON.stringify(folder)}, { attempt: ${attempt} })`

  const given = 'console.log(redact({ before: { ...past.before }, input: past.input, inputs: past.inputs?.length }))'
  const cellOf = (text: string, id: string) => ({ id, metadata: {}, source: text.split(/(?<=\n)/) })
  const code = Object.entries({ opening, given, outcome: inspect ? INSPECT : REPLAY })

  const notebook = {
    nbformat: 4,
    nbformat_minor: 5,
    metadata: { kernelspec: { name: 'jslab', display_name: 'JavaScript', language: 'javascript' } },
    cells: [
      { cell_type: 'markdown', ...cellOf(introduction, 'introduction') },
      ...code.map(([id, text]) => ({ cell_type: 'code', ...cellOf(text, id), execution_count: null, outputs: [] })),
    ],
  }

  return `${JSON.stringify(notebook, null, 1)}\n`
}
