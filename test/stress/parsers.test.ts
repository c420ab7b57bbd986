// Each parser gets generated input. It must answer, or refuse with a TapflowError, and never crash or hang.
import vm from 'node:vm'
import fc from 'fast-check'
import { afterEach, expect, vi } from 'vitest'
import { isTapflowError } from '../../core/errors.js'
import type { StoreBackend } from '../../core/journal/backend.js'
import { parseJournal, sealLine } from '../../core/journal/journal.js'
import { packFrame, readFrames } from '../../core/journal/log-stream.js'
import { durationMs, isDuration } from '../../core/text/duration.js'
import { parsePathspec } from '../../core/text/pathspec.js'
import { interpolate } from '../../plugins/config/interpolate.js'
import { loadProject } from '../../registry/project.js'
import { formatSpec, parseSpec } from '../../registry/spec.js'
import { test } from '../project.js'
import { SEED, scaled } from './scale.js'

const RUNS = { seed: SEED, numRuns: scaled(2000, 100_000) }
const HANG_MS = 10_000

const ODD = ['', ' ', '\n', '\0', '\\', 'é', '😀', '\ud800', '__proto__', 'constructor']
const SPEC = [
  'retry',
  'a',
  '@',
  '+',
  ':',
  '=',
  ',',
  '"',
  "'",
  '[',
  ']',
  '{',
  '}',
  '*',
  '#',
  './',
  '.ts',
  '=[',
  '={',
  '="',
  ' ',
]
const PATHSPEC = ['Flow', '/', '/1', '/latest', '/end', '0', '12', '..', '-', '9'.repeat(16)]
const DURATION = ['1', '0', '30', '1s', '2m', '.', '.5', 'ms', 's', 'h', 'd', 'w', '-', 'e9', '9'.repeat(40)]
const REFERENCE = ['${', '}', '$', '$${', '${a}', '${b}', '${c.a}', '${c}', '${d[0]}', 'a', '.', '[', ']', '["', '"]']

afterEach(() => vi.unstubAllEnvs())

/** Mostly pieces of the grammar, since random characters alone would seldom get past the first check. */
function textOf(pieces: string[]) {
  const piece = fc.oneof(
    { weight: 12, arbitrary: fc.constantFrom(...pieces) },
    { weight: 1, arbitrary: fc.constantFrom(...ODD) },
    { weight: 1, arbitrary: fc.string({ maxLength: 3 }) },
  )

  return fc.array(piece, { maxLength: 14 }).map((parts) => parts.join(''))
}

/** The parser's answer, or `undefined` where it refuses as it should. */
function answerOf<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch (error) {
    if (!isTapflowError(error)) throw error
  }
}

/** vitest's own timeout cannot stop a busy loop, and that of `vm` can. */
function unlessHung<T>(work: () => T, timeout = HANG_MS): T {
  return vm.runInNewContext('work()', { work }, { timeout })
}

/** Checks a rule on each generated input. `check` says whether the input was accepted; both kinds must be common. */
function fuzz<T>(input: fc.Arbitrary<T>, check: (value: T) => boolean) {
  let accepted = 0
  const property = fc.property(input, (value) => {
    if (check(value)) accepted += 1
  })

  unlessHung(() => fc.assert(property, RUNS), 12 * HANG_MS)
  expect(accepted / RUNS.numRuns).toBeGreaterThan(0.01)
  expect(accepted / RUNS.numRuns).toBeLessThan(0.99)
}

test('a spec is refused, or has a name and prints as text that reads the same', () => {
  fuzz(textOf(SPEC), (text) => {
    const spec = answerOf(() => parseSpec(text))
    if (!spec) return false

    const options = Object.fromEntries(spec.options.map((option, index) => [`key${index}`, option.text ?? '']))
    const again = parseSpec(formatSpec('name', options)).options

    expect([spec.name, ...spec.steps, ...spec.options.map(({ key }) => key)]).not.toContain('')
    expect(again.map((option) => option.text)).toEqual(Object.values(options))
    return true
  })
})

test('TAPFLOW_WITH is split into specs, and only spaces are dropped', async ({ project }) => {
  const withoutSpaces = (text: string) => text.replace(/\s/g, '')

  const property = fc.asyncProperty(textOf(SPEC), async (text) => {
    process.env.TAPFLOW_WITH = text
    const specs = (await loadProject(project.root)).with.map((spec) => spec.text)

    expect(withoutSpaces(specs.join(''))).toBe(withoutSpaces(process.env.TAPFLOW_WITH))
    for (const spec of specs) answerOf(() => parseSpec(spec))
  })

  vi.stubEnv('TAPFLOW_WITH', '')
  await fc.assert(property, RUNS)
})

test('a pathspec is refused, or its parts make up the text', () => {
  fuzz(textOf(PATHSPEC), (text) => {
    const parts = answerOf(() => parsePathspec(text))
    if (parts) expect(Object.values(parts).filter(Boolean).join('/')).toBe(text.trim().replace(/\/$/, ''))

    return parts !== undefined
  })
})

test('a duration is refused, or is finite and not negative', () => {
  fuzz(fc.oneof(textOf(DURATION), fc.double()), (duration) => {
    const ms = answerOf(() => durationMs(duration))

    expect(isDuration(duration)).toBe(ms !== undefined)
    if (ms !== undefined) expect(ms >= 0 && Number.isFinite(ms)).toBe(true)
    return ms !== undefined
  })
})

test('references are refused or filled in, and what was given does not change', () => {
  const value = fc.oneof(textOf(REFERENCE), fc.constantFrom('${a}', '${b}', '${c}', '${d.1}', 'plain', 1, null))
  const config = fc.record({ a: value, b: value, c: fc.record({ a: value }), d: fc.tuple(value, value) })

  fuzz(config, (given) => {
    const before = JSON.stringify(given)
    const filled = answerOf(() => interpolate(given, 'config', 'config.json'))

    expect(JSON.stringify(given)).toBe(before)
    if (filled && !/\$\$|\$"/.test(before)) expect(JSON.stringify(filled)).not.toMatch(/\$\{[abcd]\}/)
    return filled !== undefined
  })
})

/** At some place, so many bytes give way to others. */
const DAMAGE = fc.record({
  at: fc.nat(),
  removed: fc.constantFrom(0, 1, 1, 5, 10_000),
  added: fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.constantFrom('\n', ' ', '9', '9'.repeat(30), sealLine(null), sealLine(7)).map((text) => Buffer.from(text)),
  ),
})

function damaged(bytes: Buffer, { at, removed, added }: { at: number; removed: number; added: Uint8Array }) {
  const intact = at % (bytes.length + 1)
  return { intact, bytes: Buffer.concat([bytes.subarray(0, intact), added, bytes.subarray(intact + removed)]) }
}

test('a damaged journal is refused, or gives the records before the damage and none that was not written', () => {
  const steps = fc.array(fc.option(fc.constantFrom('start', ...ODD), { freq: 3 }), { maxLength: 8 })

  fuzz(fc.tuple(steps, DAMAGE), ([names, damage]) => {
    const written = names.map((step, index) =>
      sealLine(step === null ? { type: 'sync', records: index } : { type: 'task', task: index, step }),
    )
    const { bytes, intact } = damaged(Buffer.from(written.join('')), damage)
    const read = answerOf(() => parseJournal(bytes, 'journal'))?.map(sealLine)
    if (!read) return false

    const whole = bytes.toString('latin1', 0, intact).split('\n').length - 1
    expect(read.slice(0, whole)).toEqual(written.slice(0, whole))
    expect(read.filter((line) => !written.includes(line))).toEqual([])
    return true
  })
})

test('a damaged log, in reads of any size, gives the frames before the damage and then ends', async () => {
  const frame = fc.record({
    task: fc.nat(),
    attempt: fc.nat(3),
    stream: fc.constantFrom('stdout' as const, 'stderr' as const),
    at: fc.nat(),
    bytes: fc.constantFrom('line\n', '1 0 stdout 1 2\n', ...ODD).map((text) => Buffer.from(text)),
  })

  const pack = (each: Parameters<typeof packFrame>[0]) => packFrame(each)

  const check = async (
    frames: Parameters<typeof packFrame>[0][],
    damage: Parameters<typeof damaged>[1],
    size: number,
  ) => {
    const written = Buffer.concat(frames.map(pack))
    const { bytes, intact } = damaged(written, damage)
    let reads = 0

    const readStream = async (_key: string, from: number, length: number) => {
      if (++reads > bytes.length + 1) throw new Error('it reads without end')
      return bytes.subarray(from, from + Math.min(length, size))
    }

    const read: Buffer[] = []
    for await (const each of readFrames({ readStream } as StoreBackend, 'log')) read.push(packFrame(each))

    const whole =
      frames.findLastIndex((_, index) => Buffer.concat(frames.slice(0, index + 1).map(pack)).length <= intact) + 1
    expect(read.slice(0, whole).join()).toBe(frames.slice(0, whole).map(pack).join())
  }

  await fc.assert(
    fc.asyncProperty(fc.array(frame, { maxLength: 4 }), DAMAGE, fc.integer({ min: 1, max: 200 }), check),
    RUNS,
  )
})

// Short inputs cannot show a parser that takes quadratic time. On a megabyte, that would be many minutes.
test.for<[string, string[], (text: string) => unknown]>([
  ['a spec', SPEC, (text) => parseSpec(`a:${text}`)],
  ["a spec's name", SPEC, (text) => parseSpec(text)],
  ['a pathspec', PATHSPEC, parsePathspec],
  ['a duration', DURATION, durationMs],
  ['a reference', REFERENCE, (text) => interpolate({ a: 'x', b: text }, 'config', 'config.json')],
  [
    'a journal',
    ['\n', 'x', '00000000 {}\n', sealLine({ type: 'sync' })],
    (text) => parseJournal(Buffer.from(text), ''),
  ],
])('a long repeat of any piece does not hang %s', ([, pieces, parse]) => {
  for (const piece of [...pieces, 'a=[,', 'a={,']) {
    const text = piece.repeat(scaled(2 ** 12, 2 ** 20) / piece.length)

    expect(() => unlessHung(() => answerOf(() => parse(text))), JSON.stringify(piece)).not.toThrow()
  }
})

test('a long repeat of any piece does not hang TAPFLOW_WITH', async ({ project }) => {
  for (const piece of SPEC) {
    // Linux gives a new process no longer variable than this.
    vi.stubEnv('TAPFLOW_WITH', piece.repeat(scaled(2 ** 13, 2 ** 17) / piece.length))

    await expect(unlessHung(() => loadProject(project.root))).resolves.toHaveProperty('with')
  }
})
