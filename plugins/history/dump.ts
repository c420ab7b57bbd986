import { inspect } from 'node:util'
import type { Task } from '../../runtime/index.js'
import { indent, jsonText, redact } from '../../runtime/index.js'
import { Printer } from './printer.js'
import type { ReadFlags, Selection } from './selection.js'

/** `flow dump`. One artifact is in memory at a time. */
export async function showDump({ pathspec, tasks }: Selection, { json }: ReadFlags): Promise<void> {
  const printer = new Printer()
  if (!json && tasks.length === 0) console.error(`${pathspec} has no tasks.`)

  for await (const text of json ? asJson(tasks) : asText(tasks)) {
    await printer.print(text)
    if (printer.isClosed) return
  }

  await printer.flush()
}

async function* asJson(tasks: Task[]): AsyncIterable<string> {
  yield '{'

  for (const [position, task] of tasks.entries()) {
    yield `${position > 0 ? ',' : ''}\n  ${JSON.stringify(task.pathspec)}: {`

    for (const [index, name] of Object.keys(task.data).entries()) {
      yield `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`
      yield* jsonText(redact(await task.load(name, { encoded: true })))
    }

    yield '}'
  }

  yield '\n}\n'
}

async function* asText(tasks: Task[]): AsyncIterable<string> {
  const colors = Boolean(process.stdout.isTTY) && !process.env.NO_COLOR

  for (const [position, task] of tasks.entries()) {
    const names = Object.keys(task.data)
    yield `${position > 0 ? '\n' : ''}${task.pathspec}\n`

    if (task.status !== 'succeeded') yield `  (${task.status}: only a task that succeeded has artifacts)\n`
    else if (names.length === 0) yield '  (no artifacts)\n'

    for (const name of names) {
      const value = redact(await task.load(name, { encoded: true }))
      yield `${indent(`${name} = ${inspect(value, { depth: 6, breakLength: 100, colors })}`)}\n`
    }
  }
}
