// In what a run is given, the store has a reference in the place of each secret: `***{env:API_TOKEN}`, or for a part or
// another spelling of the value `***{env:DATABASE_URL:password0}`. Text that only looks like one is escaped.
import { TapflowError } from '../errors.js'
import { isCredential, loginsIn, MIN_SECRET_LENGTH, percentDecoded, percentEncoded } from './credentials.js'
import { readVariable, secretVariables } from './known-secrets.js'
import { mapStrings } from './map-strings.js'
import { loginPattern, MASK, matchesIn, type Pattern } from './mask.js'

const OPENING = '***{env:'
const ESCAPED_OPENING = '***{env:}'
const REFERENCE = /\*\*\*\{env:(?:([\w%.!~*'()-]+)(?::(\w+))?)?\}/g

/** The references that were read here while their variable was not set. They are still references, and not text. */
const unresolved = new Set<string>()

/** What a reference can stand for, by the name of each form. */
function formsOf(value: string): Map<string, string> {
  const forms = new Map([
    ['', value],
    ['trimmed', value.trim()],
    ['encoded', percentEncoded(value)],
    ['json', JSON.stringify(value).slice(1, -1)],
  ])

  for (const [index, { password }] of loginsIn(value).entries()) {
    forms.set(`password${index}`, password).set(`decoded${index}`, percentDecoded(password))
  }

  return forms
}

function patternsOf(name: string, value: string): (Pattern & { reference: string })[] {
  const referenceTo = (form: string) => `${OPENING}${percentEncoded(name)}${form && `:${form}`}}`
  const logins = loginsIn(value)
  const weakOnes = logins.flatMap(({ isWeak }, index) => (isWeak ? [`password${index}`, `decoded${index}`] : []))

  return [
    ...[...formsOf(value)]
      .filter(([form, text]) => text.length >= MIN_SECRET_LENGTH && !weakOnes.includes(form))
      .map(([form, text]) => ({ text, lead: 0, trail: 0, reference: referenceTo(form) })),
    ...logins.flatMap(({ user, password, isWeak }, index) =>
      isWeak ? [{ ...loginPattern(user, password), reference: referenceTo(`password${index}`) }] : [],
    ),
  ]
}

/** Of two variables with one value, another machine more likely has the one that is a credential and not tapflow's own. */
function rankOf([name, value]: [string, string]): number {
  return name.startsWith('TAPFLOW_') ? 2 : isCredential(name, value) ? 0 : 1
}

function escaped(text: string): string {
  if (!text.includes(OPENING)) return text

  return text.replace(/\*\*\*\{env:(?:[^{}]*\})?/g, (found) =>
    unresolved.has(found) ? found : ESCAPED_OPENING + found.slice(OPENING.length),
  )
}

/** Gives a function that puts a reference in the place of each secret that a variable of this process holds now. */
export function referenceWriter(): (text: string) => string {
  const patterns = Object.entries(secretVariables())
    .sort((left, right) => rankOf(left) - rankOf(right))
    .flatMap(([name, value]) => patternsOf(name, value))

  return (text) => {
    let written = ''
    let done = 0

    for (const { at, pattern } of matchesIn(text, patterns)) {
      if (at + pattern.lead < done) continue

      written += escaped(text.slice(done, at + pattern.lead)) + pattern.reference
      done = at + pattern.text.length - pattern.trail
    }

    return written + escaped(text.slice(done))
  }
}

/** Data as the store would have it: with a reference to its variable in the place of each secret. */
export function withReferences<T>(value: T): T {
  return mapStrings(value, referenceWriter())
}

function textOf(name: string, form = ''): string | undefined {
  const value = readVariable(percentDecoded(name))
  return value ? formsOf(value).get(form) : undefined
}

/** The reverse of `referenceWriter`. A reference whose variable is not set here stays, for `requireResolved`. */
export function resolveReferences(text: string): string {
  return text.replace(REFERENCE, (reference, name?: string, form?: string) => {
    if (name === undefined) return OPENING

    const value = textOf(name, form)
    if (value === undefined) unresolved.add(reference)
    return value ?? reference
  })
}

/** Gives a function that resolves the references which had to stay, or says what `holder` lacks. */
export function strictResolver(holder: string): (text: string) => string {
  return (text) =>
    text.replace(REFERENCE, (reference, name: string, form?: string) =>
      unresolved.has(reference) ? (textOf(name, form) ?? refuseMissing(percentDecoded(name), holder)) : reference,
    )
}

/** Whether any reference has had to stay. */
export function hasUnresolved(): boolean {
  return unresolved.size > 0
}

/** Data that code is about to use. A module may have set the variable since it was read; if not, this throws. */
export function requireResolved<T>(value: T, holder: string): T {
  return hasUnresolved() ? mapStrings(value, strictResolver(holder)) : value
}

/** Says that `holder` needs a variable which this process lacks. */
export function refuseMissing(name: string, holder: string): never {
  const problem = readVariable(name) ? 'holds no URL with a password here' : 'is not set here'

  throw new TapflowError('missing-variable', `the environment variable ${name} ${problem}`, {
    where: holder,
    hint: `Its value is a secret, so the store has only its name. Set ${name} wherever the flow's steps run.`,
  })
}

/** Text with a plain mask for each reference. */
export function maskReferences(text: string): string {
  return text.includes(OPENING) ? text.replace(REFERENCE, (_, name?: string) => (name ? MASK : OPENING)) : text
}

/** Whether text that `referenceWriter` gave needs resolving. */
export function holdsReference(text: string): boolean {
  return text.includes(OPENING)
}
