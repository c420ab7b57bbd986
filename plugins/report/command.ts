import fs from 'node:fs'
import path from 'node:path'
import { type Engine, formatJson, makeFolder, parsePathspec, TapflowError } from '../../runtime/index.js'
import { clientFor, type NamespaceFlags } from '../history/index.js'
import { collect } from './collect.js'
import { documentOf } from './document.js'

/** The flags of `flow report`. */
export interface ReportFlags extends NamespaceFlags {
  out?: string
  json?: boolean
}

/** `flow report`. */
export async function writeReport(engine: Engine, text: string, flags: ReportFlags): Promise<void> {
  const client = clientFor(engine, flags)
  const { stepName, taskId } = parsePathspec(text)
  const run = await client.run(text)
  const pathspec = [run.pathspec, stepName, taskId].filter(Boolean).join('/')

  const all = await run.tasks()
  const chosen = stepName ? await client.tasks(pathspec) : all
  const file = flags.out ?? `${pathspec.replaceAll('/', '-')}.html`
  save(file, await documentOf(await collect(run, pathspec, chosen, all)))

  console.log(flags.json ? formatJson({ pathspec, file: path.resolve(file) }) : `Wrote ${pathspec} to ${file}`)
}

function save(file: string, html: string): void {
  try {
    makeFolder(path.dirname(file))
    fs.writeFileSync(file, html)
  } catch (error) {
    throw new TapflowError('cannot-write', `cannot write the report: ${(error as Error).message}`, {
      where: `--out ${file}`,
      hint: 'Give --out the name of a file, in a folder that you may write to.',
    })
  }
}
