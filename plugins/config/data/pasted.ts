// What a copy from a web page or a chat leaves in a data file. A parser's own message does not name it.
import { badSyntax, type DataSource, placeIn } from './rules.js'

/** Characters that look like a space, or like nothing. */
export const ODD_SPACE = /[\u00A0\u2000-\u200B\u202F\u2060\u3000\uFEFF]/

/** Refuses the odd space at this offset. */
export function oddSpaceAt(format: string, source: DataSource, offset: number): Error {
  const code = source.text.charCodeAt(offset).toString(16).toUpperCase().padStart(4, '0')
  const kind = code === '00A0' ? 'a no-break space' : 'an unusual space'

  return badSyntax(format, `there is ${kind} (U+${code}); type a plain one in its place`, placeIn(source, offset))
}

/** The error for a parser's complaint at this offset. It names a pasted mark, where one stands there. */
export function syntaxErrorAt(format: string, cause: string, source: DataSource, offset: number): Error {
  const rest = source.text.slice(offset, offset + 200)
  const refuse = (problem: string) => badSyntax(format, problem, placeIn(source, offset))

  if (rest.startsWith('```')) return refuse('there is a Markdown fence; delete the lines with ```')
  if (/^[“”‘’]/.test(rest)) return refuse(`there is a curly quote, ${rest[0]}; type a straight one in its place`)

  const word = new RegExp(`^[^\\s#]*?(?=${ODD_SPACE.source})`).exec(rest)
  return word ? oddSpaceAt(format, source, offset + word[0].length) : refuse(cause)
}
