// Finds secrets in text, whole or in a stream of pieces. Nothing here knows where they come from.
import { loginsIn, MIN_SECRET_LENGTH, percentDecoded, percentEncoded } from './credentials.js'

/** What stands in the place of a secret. */
export const MASK = '***'

/** Text to look for. So many characters at its start and its end only say where the secret is, and stay. */
export interface Pattern {
  text: string
  lead: number
  trail: number
}

/** A pattern that was found, and where its text starts. */
interface Match<P extends Pattern = Pattern> {
  pattern: P
  at: number
}

/** A secret as it is, and as JSON, `console.log`, a URL or a logger that works line by line would write it. */
export function patternsOfSecret(secret: string): Pattern[] {
  const parts = [secret, secret.trim(), ...secret.split(/[\r\n]+/).map((line) => line.trim())]
  const spellings = parts
    .filter((part) => part.length >= MIN_SECRET_LENGTH)
    .flatMap((part) => [
      part,
      JSON.stringify(part).slice(1, -1),
      part.replaceAll('\\', '\\\\'),
      part.replace(/[\\']/g, '\\$&'),
      percentEncoded(part),
      new URLSearchParams({ '': part }).toString().slice(1),
    ])

  return [...new Set(spellings)].map((text) => ({ text, lead: 0, trail: 0 }))
}

/** A password where it stands in its URL. */
export function loginPattern(user: string, password: string): Pattern {
  return { text: `//${user}:${password}@`, lead: user.length + 3, trail: 1 }
}

/** The passwords of the URLs in a value. */
export function patternsOfLogins(value: string): Pattern[] {
  return loginsIn(value).flatMap(({ user, password, isWeak }) =>
    isWeak ? [loginPattern(user, password)] : [password, percentDecoded(password)].flatMap(patternsOfSecret),
  )
}

/** A pattern for bytes that were read as Latin-1, which keeps one character for each. */
export function asLatin1({ text, lead, trail }: Pattern): Pattern {
  return { text: Buffer.from(text).toString('latin1'), lead: Buffer.byteLength(text.slice(0, lead)), trail }
}

/** Every match, from left to right, and of two that start together the longer first. They may overlap. */
export function matchesIn<P extends Pattern>(text: string, patterns: readonly P[]): Match<P>[] {
  const matches: Match<P>[] = []

  for (const pattern of patterns) {
    const { length } = pattern.text
    for (let at = text.indexOf(pattern.text); at >= 0; at = text.indexOf(pattern.text, at + length)) {
      matches.push({ pattern, at })
    }
  }

  return matches.sort((a, b) => a.at + a.pattern.lead - b.at - b.pattern.lead || endOf(b) - endOf(a))
}

/** Text with a mask for each secret. Secrets that overlap share one. */
export function mask(text: string, patterns: readonly Pattern[]): string {
  let masked = ''
  let done = 0

  for (const match of matchesIn(text, patterns)) {
    const from = match.at + match.pattern.lead
    if (from >= done) masked += text.slice(done, from) + MASK
    done = Math.max(done, endOf(match) - match.pattern.trail)
  }

  return masked + text.slice(done)
}

/** How much of a stream's text can be masked now. The rest may be the start of a secret whose end is yet to come. */
export function settledLength(text: string, patterns: readonly Pattern[]): number {
  let length = text.length

  for (const { text: wanted } of patterns) {
    let at = text.indexOf(wanted[0]!, text.length - wanted.length + 1)
    while (at >= 0 && at < length && !wanted.startsWith(text.slice(at))) at = text.indexOf(wanted[0]!, at + 1)
    if (at >= 0 && at < length) length = at
  }

  if (length === text.length) return length

  // The cut must not fall inside a whole secret.
  for (const match of matchesIn(text, patterns).sort((a, b) => b.at - a.at)) {
    if (match.at < length && endOf(match) > length) length = match.at
  }

  return length
}

function endOf({ at, pattern }: Match): number {
  return at + pattern.text.length
}
