import fs from 'node:fs'
import path from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { CHECKOUT } from '../../project.js'

const FOLDER = path.join(CHECKOUT, 'test/packaging/types/fixtures')
const FILES = fs.readdirSync(FOLDER).map((name) => path.join(FOLDER, name))

/** A fixture marks each line that must not compile with `// error: ` and a part of the compiler's message. */
function markedErrors() {
  const marked = {}

  for (const file of FILES) {
    for (const [index, line] of fs.readFileSync(file, 'utf8').split('\n').entries()) {
      const [, words] = line.split('// error: ')
      if (words) marked[`${path.basename(file)}:${index + 1}`] = expect.stringContaining(words)
    }
  }

  return marked
}

/** The fixtures import `tapflow`, which resolves to the built declarations, as it does for a user. */
function compilerErrors(experimentalDecorators) {
  const program = ts.createProgram(FILES, {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    types: ['node'],
    experimentalDecorators,
  })
  const errors = {}

  for (const { file, start, messageText } of ts.getPreEmitDiagnostics(program)) {
    const place = file && `${path.basename(file.fileName)}:${file.getLineAndCharacterOfPosition(start).line + 1}`
    errors[place] = (errors[place] ?? '') + ts.flattenDiagnosticMessageText(messageText, '\n')
  }

  return errors
}

test.for(['standard', 'legacy'])('with %s decorators, right flows compile and each mistake is an error', (kind) => {
  expect(compilerErrors(kind === 'legacy')).toEqual(markedErrors())
})
