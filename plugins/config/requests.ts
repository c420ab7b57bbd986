// What flags and programs ask of configs.
import { Command, CommanderError } from 'commander'
import { type Flags, matchName, suggest, TapflowError } from '../../runtime/index.js'
import { parseKeyPath } from './key-path.js'
import type { Override } from './override.js'

/** A whole config, as a flag, a variable or a program gives it. `where` says which. */
export type Offer = { name: string; where: string } & ({ file: string } | { json: string } | { value: unknown })

/** All that was asked for one run. */
export interface Requests {
  offers: Offer[]
  overrides: Override[]
}

/** What a config may be called. */
export function isConfigName(name: string): boolean {
  return /^\w[\w-]*$/.test(name) || /^[\p{L}\d_][\p{L}\d_-]*$/u.test(name)
}

/** The flags of configs, for a config that is declared before the command line has been parsed. */
export function flagsIn(words: readonly string[]): Flags {
  const command = new Command().exitOverride().configureOutput({ writeErr() {} })
  const collect = (value: string, earlier: string[] = []) => [...earlier, value]
  for (const flag of ['--config', '--config-value', '--config-set']) command.option(`${flag} <value>`, '', collect)

  try {
    command.parseOptions([...words])
  } catch (error) {
    // The last flag lacks its value, which the command itself will refuse.
    if (!(error instanceof CommanderError)) throw error
  }

  return command.opts()
}

/** Reads the flags, and the values that a program gave. */
export function requestsOf(flags: Flags, values: Readonly<Record<string, unknown>> = {}): Requests {
  const texts = (key: string) => (flags[key] ?? []) as string[]

  const files = texts('config').map(splitName)
  const jsons = texts('configValue').map(splitName)
  const given = Object.entries(values).filter(([, value]) => value !== undefined)

  return {
    offers: [
      ...files.map(([name, file]) => ({ name, file, where: '--config' })),
      ...jsons.map(([name, json]) => ({ name, json, where: '--config-value' })),
      ...given.map(([name, value]) => ({ name, value, where: 'the option "configs"' })),
    ],
    overrides: texts('configSet').map(overrideOf),
  }
}

/** The part that is about one config. Its name may be typed in camel, kebab or snake case. */
export function requestsFor(name: string, { offers, overrides }: Requests): Requests {
  const isMeant = (request: { name: string }) => matchName(request.name, [name]) !== undefined

  return { offers: offers.filter(isMeant), overrides: overrides.filter(isMeant) }
}

/** Refuses a request for a config that is not among these. With `only`, just one that passes that test. */
export function refuseUnknown(requests: Requests, names: string[], only = (_name: string) => true): void {
  for (const { name, where } of [...requests.offers, ...requests.overrides]) {
    if (matchName(name, names) !== undefined || !only(name)) continue

    const unnamed = name === 'config' ? ' A flag without NAME= is for the config called "config".' : ''
    throw new TapflowError('unknown-config', `the flow has no config "${name}"`, {
      where,
      hint: suggest(name, names) + unnamed,
    })
  }
}

function splitName(text: string): [name: string, rest: string] {
  const name = text.slice(0, Math.max(0, text.indexOf('=')))

  return isConfigName(name) ? [name, text.slice(name.length + 1)] : ['config', text]
}

function overrideOf(typed: string): Override {
  const where = `--config-set ${typed.length > 100 ? `${typed.slice(0, 99)}…` : typed}`
  const [, path = '', text = ''] = /^([^=]*)=(.*)$/s.exec(typed) ?? []
  const [name, ...keys] = parseKeyPath(path) ?? []
  if (name !== undefined && keys.length > 0) return { name, keys, text, where }

  throw new TapflowError('bad-flag', '--config-set takes NAME.PATH=VALUE', {
    where,
    hint: "Start with the config's name, as in --config-set settings.model.depth=3.",
  })
}
