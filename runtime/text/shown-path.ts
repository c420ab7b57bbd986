import path from 'node:path'

/** A file as messages name it: from the working folder, if it is in there. */
export function shownPath(file: string): string {
  const relative = path.relative(process.cwd(), file)
  return relative === '' || relative.startsWith('..') ? path.resolve(file) : relative
}
