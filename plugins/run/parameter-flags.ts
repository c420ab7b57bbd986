import type { Command, Option } from 'commander'
import { matchName, nearestName, type PlannedParameter, TapflowError } from '../../runtime/index.js'

/** No parameter may hide these. A flag that is not in this list gives way to a parameter of its name. */
export const RESERVED_FLAGS =
  `with config config-value config-set tag namespace branch production trigger max-workers max-splits
  keep-going in-process on store run-id-file quiet trace help`.split(/\s+/)

/** Refuses a parameter that hides a flag of `flow run`. */
export function checkFlagsAreFree(parameters: readonly PlannedParameter[], flowName: string): void {
  for (const { name, flag } of parameters) {
    const hidden = matchName(flag, RESERVED_FLAGS)
    if (!hidden) continue

    throw new TapflowError('bad-parameter', `the parameter "${name}" hides the flag --${hidden} of \`flow run\``, {
      where: flowName,
      hint: `Give it another flag with the option "name": parameter({ name: 'my-${hidden}' }).`,
    })
  }
}

/** The words that stood after the command's name. */
export function wordsOf(command: Command): string[] {
  let root = command
  while (root.parent) root = root.parent

  return root.args.slice(root.args.indexOf(command.name()) + 1)
}

/** The words before a command's first flag, such as FILE. */
export function operandsOf(command: Command): string[] {
  const words = wordsOf(command)
  const firstFlag = words.findIndex((word) => word.startsWith('-'))

  return firstFlag < 0 ? words : words.slice(0, firstFlag)
}

/**
 * For `engine.plan`'s `typedParameters`: finds each parameter's text on a command line, and refuses any word that is
 * neither the command's nor the flow's. The command must allow unknown options and excess arguments.
 */
export function parameterFlags(command: Command): (parameters: readonly PlannedParameter[]) => Map<string, string> {
  return (parameters) => splitWords(command, parameters).texts
}

/** Parts a command line into each parameter's text and the words of the command's own flags. */
export function splitWords(
  command: Command,
  parameters: readonly PlannedParameter[],
): { texts: Map<string, string>; others: string[] } {
  const byFlag = new Map(parameters.map((parameter) => [parameter.flag, parameter]))
  const named = (flag: string) => byFlag.get(matchName(flag, byFlag.keys()) ?? '')
  const words = wordsOf(command).slice(Math.min(operandsOf(command).length, command.registeredArguments.length))
  const texts = new Map<string, string>()
  const others: string[] = []

  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, flag = '', attached] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? []
    const parameter = named(flag)
    const negated = /^no[-_]/.test(flag) && attached === undefined ? named(flag.slice(3)) : undefined
    const option = command.options.find(({ long, short }) => long === `--${flag}` || short === word)

    if (parameter) texts.set(parameter.name, attached ?? takeValue(parameter, words))
    else if (negated?.type === 'boolean') texts.set(negated.name, 'false')
    else if (option) others.push(word, ...takeOptionValues(option, attached, words))
    else if (word !== '--') throw unknownWord(word, flag, command, parameters)
  }

  return { texts, others }
}

function takeOptionValues(option: Option, attached: string | undefined, words: string[]): string[] {
  if (!option.required && !option.optional) {
    if (attached === undefined) return []
    throw new TapflowError('bad-flag', `${option.long} takes no value`, { hint: 'Write it alone, or leave it out.' })
  }

  if (attached !== undefined) return []

  const values = option.required ? words.splice(0, 1) : []
  const most = option.variadic ? Number.POSITIVE_INFINITY : 1
  while (values.length < most && words[0] !== undefined && !/^-\D/.test(words[0])) values.push(words.shift()!)

  return values
}

function takeValue({ flag, type }: PlannedParameter, words: string[]): string {
  const [next] = words
  if (type === 'boolean') return /^(true|false|yes|no|on|off|1|0)$/i.test(next ?? '') ? words.shift()! : 'true'
  if (next !== undefined && !next.startsWith('--')) return words.shift()!

  throw new TapflowError('bad-parameter', `--${flag} needs a value`, {
    hint: `Write --${flag} VALUE, or --${flag}=VALUE where the value starts with "--".`,
  })
}

function unknownWord(
  word: string,
  flag: string,
  command: Command,
  parameters: readonly PlannedParameter[],
): TapflowError {
  const name = command.parent?.parent ? `${command.parent.name()} ${command.name()}` : command.name()
  const help = `\`flow ${name} --help\` lists the parameters.`
  if (!word.startsWith('-')) {
    return new TapflowError('unknown-parameter', `"${word}" belongs to no flag`, {
      hint: `The flow's file stands before the flags. ${help}`,
    })
  }

  const flags = [...parameters.map((each) => each.flag), ...command.options.map((option) => option.name())]
  const nearest = nearestName(flag || word, flags)

  return new TapflowError('unknown-parameter', `there is no parameter or flag ${flag ? `--${flag}` : word}`, {
    hint: nearest ? `Did you mean --${nearest}? ${help}` : help,
  })
}
