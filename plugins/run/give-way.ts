// commander reads the command line before the flow is loaded, when nobody knows yet which words are parameters.
// So the first reading passes over what may be one, and the flags that plugins added are read again afterwards.
import type { Command, Option } from 'commander'
import type { PlannedParameter } from '../../runtime/index.js'
import { RESERVED_FLAGS, splitWords, wordsOf } from './parameter-flags.js'

function optionFor(command: Command, word: string): Option | undefined {
  return command.options.find(({ long }) => long === word.split('=', 1)[0])
}

function mayGiveWay(option: Option | undefined): option is Option {
  return option !== undefined && !RESERVED_FLAGS.includes(option.name())
}

function accepts(option: Option, word: string, next: string | undefined): boolean {
  if (!option.required && !option.optional) return true

  const isAttached = word.includes('=')
  const value = isAttached ? word.slice(word.indexOf('=') + 1) : next
  if (value === undefined || (!isAttached && value.startsWith('--'))) return !option.required

  try {
    option.parseArg?.(value, structuredClone(option.defaultValue))
    return true
  } catch {
    return false
  }
}

/** Keeps commander from refusing, or taking for its own, words that may turn out to belong to a parameter. */
export function readLeniently(command: Command): Command {
  const parseOptions = command.parseOptions.bind(command)

  const isSafe = (word: string, index: number, words: string[]) => {
    const before = words[index - 1] ?? ''
    // In `--greeting -hi`, commander would see -h and -i.
    if (/^-[^-]./s.test(word) && /^--[^=]+$/.test(before)) return optionFor(command, before)?.required === true

    const option = optionFor(command, word)
    return !mayGiveWay(option) || accepts(option, word, words[index + 1])
  }

  command.parseOptions = (words) => parseOptions(words.filter(isSafe))
  return command
}

/** Sets a command's flags anew, from the words that no parameter takes. */
export function giveWay(command: Command, parameters: readonly PlannedParameter[]): void {
  if (!wordsOf(command).some((word) => mayGiveWay(optionFor(command, word)))) return

  const reader = command.createCommand(command.name()).copyInheritedSettings(command).helpOption(false)
  for (const option of command.options) reader.addOption(option)
  reader.parse(splitWords(command, parameters).others, { from: 'user' })

  const flags = command.opts()
  for (const option of command.options) delete flags[option.attributeName()]
  Object.assign(flags, reader.opts())
}
