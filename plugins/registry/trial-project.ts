import { spawn } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { TapflowError } from '../../runtime/index.js'
import type { TrialConfigs } from './trial-configs.js'

/** How a program ended. `output` has both streams. */
export interface Outcome {
  succeeded: boolean
  stdout: string
  output: string
}

const CLI = fileURLToPath(new URL('./cli.cjs', import.meta.url))
const NPM_LIMIT_MS = 600_000
const FLOW_LIMIT_MS = 60_000
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

// Under `npm publish --dry-run`, a script's npm inherits that flag, and would write nothing.
const NPM_FLAGS = ['--dry-run=false', '--loglevel=error', '--no-update-notifier']

/** The text of a flow of two steps. `prelude` brings in the class that it extends. */
export function trialFlow(prelude = `import { FlowSpec } from 'tapflow'`, base = 'FlowSpec'): string {
  return `import { step } from 'tapflow'
${prelude}

export default class Trial extends ${base} {
  @step start() {
    this.next(this.end)
  }

  @step end() {}
}
`
}

/** The user's store and extensions have no part in a trial. The configs and parameters that they give do. */
function trialVariables(): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !/^TAPFLOW_(?!CONFIG_|PARAM_)/.test(name))
  const isPath = (name: string) => /^TAPFLOW_CONFIG_(?!VALUE_)/.test(name)

  return Object.fromEntries(kept.map(([name, value]) => [name, value && isPath(name) ? path.resolve(value) : value]))
}

/** An empty project in a temporary folder, where a package meets the running tapflow as it would at a user's. */
export class TrialProject {
  readonly root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-check-')))
  #stopChild: (() => void) | undefined

  readonly #onSignal = (signal: (typeof SIGNALS)[number]) => {
    this.#stopChild?.()
    this.remove()
    process.exit(128 + os.constants.signals[signal])
  }

  constructor(readonly configs: TrialConfigs) {
    for (const signal of SIGNALS) process.on(signal, this.#onSignal)
  }

  /** Packs a folder as `npm publish` would, with its scripts. */
  pack(folder: string): Promise<Outcome> {
    return this.#run('npm', ['pack', '--pack-destination', this.root, ...NPM_FLAGS], folder, NPM_LIMIT_MS)
  }

  /** Installs what was packed, and these other packages. */
  async install(name: string, others: Record<string, string>): Promise<Outcome> {
    const tarball = fs.readdirSync(this.root).find((file) => file.endsWith('.tgz'))
    const manifest = { private: true, type: 'module', dependencies: { ...others, [name]: `file:${tarball}` } }
    fs.writeFileSync(path.join(this.root, 'package.json'), JSON.stringify(manifest))

    // npm must not fetch the peer tapflow: the running one takes its place.
    const flags = ['--legacy-peer-deps', '--prefer-offline', '--no-audit', '--no-fund', ...NPM_FLAGS]
    const outcome = await this.#run('npm', ['install', '--prefix', this.root, ...flags], this.root, NPM_LIMIT_MS)

    const link = path.join(this.root, 'node_modules/tapflow')
    if (outcome.succeeded && !fs.existsSync(link)) fs.symlinkSync(path.resolve(CLI, '../..'), link, 'dir')

    return outcome
  }

  /** Runs `flow …` here. */
  flow(...args: string[]): Promise<Outcome> {
    return this.#run(process.execPath, [CLI, ...args], this.root, FLOW_LIMIT_MS)
  }

  /** Runs a flow of this text, with the configs that it declares. */
  runFlow(text: string, ...args: string[]): Promise<Outcome> {
    fs.writeFileSync(path.join(this.root, 'flow.ts'), text)
    return this.configs.offerTo((flags) => this.flow('run', '--quiet', ...args, ...flags))
  }

  /** Deletes the folder. */
  remove(): void {
    for (const signal of SIGNALS) process.off(signal, this.#onSignal)
    fs.rmSync(this.root, { recursive: true, force: true, maxRetries: 5 })
  }

  #run(program: string, args: string[], cwd: string, limitMs: number): Promise<Outcome> {
    const child = spawn(program, args, { cwd, env: trialVariables(), stdio: ['ignore', 'pipe', 'pipe'] })
    let stdout = ''
    let output = ''

    child.stderr.setEncoding('utf8').on('data', (text) => {
      output += text
    })
    child.stdout.setEncoding('utf8').on('data', (text) => {
      stdout += text
      output += text
    })

    // A grandchild may hold the pipes, and `close` waits for them.
    const stop = () => {
      child.kill('SIGKILL')
      child.stdout.destroy()
      child.stderr.destroy()
    }
    const timer = setTimeout(() => {
      output += `\nStopped, as it had not ended after ${limitMs / 1000} seconds.`
      stop()
    }, limitMs)
    this.#stopChild = stop

    return new Promise<Outcome>((resolve, reject) => {
      child.on('close', (code) => resolve({ succeeded: code === 0, stdout, output: output.trim() }))
      child.on('error', ({ message }) =>
        reject(new TapflowError('cannot-start', `cannot start ${program}: ${message}`, { hint: 'Is it on the PATH?' })),
      )
    }).finally(() => clearTimeout(timer))
  }
}
