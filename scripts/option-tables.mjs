// Fills the marked regions of docs/*.md with option tables made from the extensions' schemas:
//
//   <!-- options: retry -->
//   <!-- /options -->
//
// The name is an export of the package. With --check it writes nothing, and fails if a page is stale.
// A folder, if given, is used in place of docs/.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'

const tapflow = { ...(await import('tapflow')), ...(await import('tapflow/plugin')) }

// A region never reaches across another's opening mark, so a forgotten closing mark cannot swallow prose.
const REGION = /<!-- options: (\S+) -->(?:(?:(?!<!-- options: )[\s\S])*?(<!-- \/options -->))?/g

const code = (text) => `\`${text}\``
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|').replaceAll('\n', ' ')).join(' | ')} |`

function defaultOf(option) {
  if (option.required) return 'required'
  return option.default === undefined ? '' : code(JSON.stringify(option.default))
}

function tableOf(extension) {
  const options = tapflow.describeOptions(extension)
  if (options.length === 0) return `${code(extension.extensionName)} has no options.`

  return [
    row(['Option', 'Type', 'Default', 'Meaning']),
    '|---|---|---|---|',
    ...options.map((option) => row([code(option.name), option.type, defaultOf(option), option.description ?? ''])),
  ].join('\n')
}

function fill(text, page) {
  return text.replace(REGION, (_, name, closing) => {
    if (!closing) throw new Error(`${page}: the options of "${name}" lack the closing <!-- /options -->`)
    if (!tapflow[name]?.extensionName) throw new Error(`${page}: tapflow exports no extension named "${name}"`)

    return `<!-- options: ${name} -->\n${tableOf(tapflow[name])}\n${closing}`
  })
}

const { values, positionals } = parseArgs({ options: { check: { type: 'boolean' } }, allowPositionals: true })
const folder = positionals[0] ?? fileURLToPath(new URL('../docs', import.meta.url))

for (const page of readdirSync(folder).filter((name) => name.endsWith('.md'))) {
  const file = path.join(folder, page)
  const text = readFileSync(file, 'utf8')
  const filled = fill(text, page)
  if (filled === text) continue

  if (values.check) {
    console.error(`${page} has a stale option table. Run "npm run docs".`)
    process.exitCode = 1
  } else {
    writeFileSync(file, filled)
    console.log(`updated ${page}`)
  }
}
