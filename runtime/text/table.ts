/** Rows in aligned columns. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const widths: number[] = []
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length)
  }

  const lineOf = (row: readonly string[]) => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ')
  return rows.map((row) => lineOf(row).trimEnd()).join('\n')
}

/** Moves each line two spaces in. */
export function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ')
}
