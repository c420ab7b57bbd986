import { createHash } from 'node:crypto'

const MAX_SEGMENT_LENGTH = 160

/** Turns any text into one safe file name. Dots and slashes are escaped, so a name never leaves its folder. */
export function keySegment(text: string): string {
  const escaped = text.replace(/[^A-Za-z0-9_-]/g, (char) => {
    const code = char.charCodeAt(0)
    return code < 256 ? `%${code.toString(16).padStart(2, '0')}` : `%u${code.toString(16).padStart(4, '0')}`
  })

  if (escaped.length <= MAX_SEGMENT_LENGTH) return escaped || '%'
  return `${escaped.slice(0, 100)}~${createHash('sha256').update(escaped).digest('hex').slice(0, 40)}`
}

/** The text that a segment was made from, or `undefined` where it was too long to keep. */
export function segmentText(segment: string): string | undefined {
  if (segment.includes('~')) return undefined
  if (segment === '%') return ''

  return segment.replace(/%(?:u(\w{4})|(\w\w))/g, (_, wide, narrow) =>
    String.fromCharCode(Number.parseInt(wide ?? narrow, 16)),
  )
}
