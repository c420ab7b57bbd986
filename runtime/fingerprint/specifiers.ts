const SPECIFIER = /(?:\bfrom|\bimport|[rR]equire\w*(?:\([^()]*\))?|\.resolve)\s*\(?\s*(['"`])([^'"`\n]+)\1/g

/** All that a text may import, found without a parser. It can list too much, as from a comment. */
export function specifiersIn(text: string): string[] {
  return [...new Set(Array.from(text.matchAll(SPECIFIER), (match) => match[2]!))]
}

/** The files that a path in an import may mean, the likeliest first. */
export function filesMeantBy(place: string): string[] {
  const endings = ['.tsx', '.ts', '.jsx', '.js', '.json']
  const typed = [place.replace(/\.([cm]?)js$/, '.$1ts'), place.replace(/\.jsx?$/, '.tsx')]

  return [place, ...endings.map((each) => place + each), ...typed, ...endings.map((each) => `${place}/index${each}`)]
}
