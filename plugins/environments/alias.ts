import { TapflowError } from '../../runtime/index.js'

/** A name for an environment, written `path/name[:tag]`. */
interface Alias {
  name: string
  tag: string
}

/** The tags that may be given another environment. */
export const MOVING_TAGS = ['latest', 'candidate', 'stable']

const MAX_LENGTH = 255
const VARIABLE = /@\{([^{}]+)\}/g

/** Puts the value of each `@{VAR}` in its place. What a value holds is not expanded again. */
export function expandVariables(text: string, env: NodeJS.ProcessEnv = process.env): string {
  return text.replace(VARIABLE, (_, name: string) => {
    const value = Object.hasOwn(env, name) ? env[name] : undefined
    if (value) return value

    const state = value === undefined ? 'not set' : 'empty'
    throw new TapflowError('missing-variable', `"${text}" needs the environment variable ${name}, which is ${state}`, {
      hint: `Set ${name}, or write the value in its place.`,
    })
  })
}

/** Whether a text has a `@{VAR}`. */
export function hasVariables(text: string): boolean {
  return text.search(VARIABLE) >= 0
}

/** Reads an alias, with its variables. */
export function parseAlias(text: string, env: NodeJS.ProcessEnv = process.env): Alias {
  const expanded = expandVariables(text, env)
  checkAlias(expanded, expanded)

  const [name = '', tag = 'latest'] = expanded.split(':')
  return { name, tag }
}

/** Refuses a text that is no alias, whatever its variables may hold. */
export function checkAliasForm(text: string): void {
  checkAlias(text.replace(VARIABLE, 'x'), text)
}

/** An alias in full, with its tag. */
export function formatAlias({ name, tag }: Alias): string {
  return `${name}:${tag}`
}

function checkAlias(text: string, shown: string): void {
  const problem = problemOf(text)
  if (!problem) return

  throw new TapflowError('bad-alias', `${JSON.stringify(shown.slice(0, MAX_LENGTH))} is not an alias: ${problem}`, {
    hint: 'Write path/name or path/name:tag, such as team/ml:v1.',
  })
}

function problemOf(text: string): string | undefined {
  const [name = '', ...tags] = text.split(':')
  const parts = [...name.split('/'), ...tags]

  if (text.length > MAX_LENGTH) return `it is longer than ${MAX_LENGTH} characters`
  if (tags.length > 1) return 'it has more than one ":"'
  if (parts.includes('')) return 'a part is empty'
  if (parts.some((part) => /^\.+$/.test(part))) return 'a part is dots alone'
  if (parts.some((part) => /[^\w.-]/.test(part))) return 'a part may hold only letters, digits, "_", "-" and "."'

  return undefined
}
