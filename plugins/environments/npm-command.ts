import fs from 'node:fs'
import path from 'node:path'
import { TapflowError } from '../../runtime/index.js'
import type { Setting } from './lock.js'
import { findNpm, npmVariables, projectNpmrc } from './npm-settings.js'
import { withoutCredentials } from './npm-sources.js'
import { runProgram } from './program.js'

/** How long a connection may be idle. */
const IDLE_MS = 15_000

/** npm has no limit of its own on a connection that is never accepted. */
const UNANSWERED_MS = 19_000

/** How often a request is made before the registry counts as unreachable. */
const TRIES = 3

/** One lock must give one tree, whatever the user's settings and NODE_ENV say about the shape of their own. */
const FLAGS = [
  '--global=false',
  '--location=project',
  '--workspaces=false',
  '--dry-run=false',
  '--save=true',
  '--package-lock=true',
  '--lockfile-version=3',
  '--omit-lockfile-registry-resolved=true',
  '--install-strategy=hoisted',
  '--legacy-peer-deps=false',
  '--include=optional',
  '--include=peer',
  '--bin-links=true',
  '--audit=false',
  '--fund=false',
  '--update-notifier=false',
  '--json=false',
  '--color=false',
  // This level shows each request, and each install script that starts.
  '--loglevel=info',
  `--fetch-retries=${TRIES - 1}`,
  '--fetch-retry-mintimeout=500',
  '--fetch-retry-maxtimeout=2000',
  `--fetch-timeout=${IDLE_MS}`,
]

const allowing = (setting: string, sources: string) =>
  `npm takes no package from ${sources} unless you allow it. Put ${setting}=root in the project's .npmrc, ` +
  `or ${setting}=all if another package asks for it. On a machine without the project, put it in ~/.npmrc.`

/** The way out, by what npm said. */
const ADVICE: [RegExp, string][] = [
  [/^code E(40[13]|NEEDAUTH)/m, 'Log in to the registry with `npm login`, or check the token in your .npmrc.'],
  [
    /^code E(404|TARGET|NOVERSIONS|INVALIDTAGNAME)/m,
    'Check the name and the version: `npm view NAME versions` lists those that exist.',
  ],
  [/^code EALLOWGIT/m, allowing('allow-git', 'git')],
  [/^code EALLOWREMOTE/m, allowing('allow-remote', 'a URL')],
  [/^code ESTRICTALLOWSCRIPTS/m, `Name each in "allowScripts" in the project's package.json, with true or false.`],
  [/^It left out/m, "Check the network. One from git or a URL also needs npm's allow-git=all or allow-remote=all."],
]

/** One call of npm. */
interface NpmCall {
  verb: 'resolve' | 'install'
  args: string[]
  folder: string
  /** The packages that it is about: name → range. */
  packages: Record<string, string>
  binFolder?: string
  /** Names what npm left out though it succeeded, given its log. */
  lost?(log: string): string[]
}

interface Failure {
  isNetwork: boolean
  /** npm itself asks again only where an answer never began. */
  isWorthRetrying?: boolean
  lines: string[]
}

/** Runs the user's npm in a folder of ours, with the settings that it would have in their project. Returns its log. */
export function runNpm(call: NpmCall, setting: Setting): Promise<string> {
  return withSettings(call, setting, async (env) => {
    for (let tries = 1; ; tries++) {
      const outcome = await attempt(call, env, setting)
      if (typeof outcome === 'string') return outcome
      if (!outcome.isWorthRetrying || tries === TRIES) throw refusal(call, outcome, setting)
    }
  })
}

/** Whether `ignore-scripts` is set for npm in a folder of ours. */
export function ignoresScripts(folder: string, setting: Setting): Promise<boolean> {
  return withSettings({ folder }, setting, async (env) => {
    const [command, ...first] = findNpm(setting)
    const args = [...first, 'config', 'get', 'ignore-scripts', ...FLAGS]
    const { stdout } = await runProgram(command, args, { cwd: folder, env, setting, doing: "Reading npm's settings" })

    return stdout.trim() === 'true'
  })
}

async function withSettings<Result>(
  call: Pick<NpmCall, 'folder' | 'binFolder'>,
  setting: Setting,
  use: (env: NodeJS.ProcessEnv) => Promise<Result>,
): Promise<Result> {
  const npmrc = projectNpmrc(setting.root)
  const env = npmVariables(npmrc, call.binFolder)

  // A link, so that no copy of a token stays behind if this process is killed. Windows keeps links for administrators.
  const link = path.join(call.folder, '.npmrc')
  if (npmrc && process.platform === 'win32') fs.copyFileSync(npmrc, link)
  else if (npmrc) fs.symlinkSync(npmrc, link)

  try {
    return await use(env)
  } finally {
    fs.rmSync(link, { force: true })
  }
}

async function attempt(call: NpmCall, env: NodeJS.ProcessEnv, setting: Setting): Promise<Failure | string> {
  const [command, ...first] = findNpm(setting)
  const doing = `${call.verb === 'resolve' ? 'Resolving' : 'Installing'} ${listed(Object.entries(call.packages))}`
  setting.inform(`${doing} with npm`)

  const stop = new AbortController()
  const unanswered = setTimeout(() => stop.abort(`No answer came in ${UNANSWERED_MS / 1000} seconds.`), UNANSWERED_MS)
  let answers = 0

  const onLine = (line: string) => {
    // npm has started, so the wait is for the registry from here on.
    if (line.startsWith('npm info using npm@')) unanswered.refresh()

    // Left alone, npm would wait as long again for the next package, and skip an optional one in silence.
    const [, url, tries, cause] = /^npm http fetch \w+ (\S+) attempt (\d+) failed with (.*)/.exec(line) ?? []
    if (Number(tries) >= TRIES) return stop.abort(`The request for ${url} failed ${tries} times, last with ${cause}.`)
    if (url || !line.startsWith('npm http ')) return

    answers++

    // A large download or an install script may rightly be quiet for minutes.
    if (call.verb === 'install') clearTimeout(unanswered)
    else unanswered.refresh()
  }

  const { code, stderr } = await runProgram(command, [...first, ...call.args, ...FLAGS], {
    cwd: call.folder,
    env,
    setting,
    doing: () => `${doing}: ${answers} fetched`,
    onLine,
    stop: stop.signal,
  }).finally(() => clearTimeout(unanswered))

  if (stop.signal.aborted) return { isNetwork: true, lines: [String(stop.signal.reason)] }

  if (code === 0) {
    const lines = (call.lost?.(stderr) ?? []).map((name) => `It left out the optional package ${name}.`)
    return lines.length > 0 ? { isNetwork: false, isWorthRetrying: true, lines } : stderr
  }

  const lines = complaintsIn(stderr)
  const isNetwork = lines.some((line) =>
    /^code (ENOTFOUND|EAI_AGAIN|ECONN|EPIPE|E\w*TIME|E\w+UNREACH|FETCH_)/.test(line),
  )

  return {
    isNetwork,
    isWorthRetrying: isNetwork,
    lines: lines.length > 0 ? lines : [`npm ended with ${code ?? 'a signal'}.`],
  }
}

function complaintsIn(stderr: string): string[] {
  const lines = stderr
    .split('\n')
    .filter((line) => !/^npm (http|info|warn|notice)|complete log of this run/i.test(line))
    .map((line) => line.replace(/^npm (error|ERR!) ?(notarget|network|\d{3})?/, '').trim())
    .filter(Boolean)

  // What follows these words is npm's general advice.
  const advice = lines.findIndex((line) => /^(In most cases|Note that you can also)/.test(line))

  return lines.slice(0, advice > 0 ? advice : 30)
}

function refusal({ verb, packages }: NpmCall, { isNetwork, lines }: Failure, { where }: Setting): TapflowError {
  const said = withoutCredentials(lines.join('\n  '))
  const words = said.replace(/%2f/gi, '/')

  const all = Object.entries(packages)
  const named = all.filter(([name]) => [` ${name}@`, `'${name}@`, `/${name} `].some((form) => words.includes(form)))
  const summary = `npm could not ${verb} ${listed(named.length > 0 ? named : all)}`

  if (isNetwork) {
    return new TapflowError('registry-unreachable', `${summary}: the registry does not answer`, {
      where,
      hint: `${said}\n  Check the network, and the registry that \`npm config get registry\` shows.`,
    })
  }

  const advice = ADVICE.find(([pattern]) => pattern.test(said))?.[1]

  return new TapflowError('npm-failed', summary, { where, hint: [said, advice].filter(Boolean).join('\n  ') })
}

function listed(packages: [string, string][]): string {
  return packages.map(([name, range]) => `${name}@${range || '*'}`).join(', ')
}
