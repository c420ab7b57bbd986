const SPECIFIER = /(?:\bfrom|\bimport|[rR]equire\w*(?:\([^()]*\))?|\.resolve)\s*\(?\s*(['"`])([^'"`\n]+)\1/g

/** All that a text may import, found without a parser. It can list too much, as from a comment. */
export function specifiersIn(text: string): string[] {
  return [...new Set(Array.from(text.matchAll(SPECIFIER), (match) => match[2]!))]
}
