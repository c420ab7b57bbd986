// Replaces `${a.b}`. Generators stand in for recursion, so that a chain of any length cannot overflow the stack.
import { formatPath, suggest, TapflowError } from '../../runtime/index.js'
import { MAX_DATA_BYTES, MAX_DATA_LEVELS } from './data/rules.js'
import { type Container, childOf, holds, isContainer, parseKeyPath } from './key-path.js'
import { type Measure, measureIfFinal, needsWork, sizeOfLeaf } from './measure.js'
import { adviceForForeign, MISSING, type Part, parseReferences, type Reference } from './references.js'

/** A value as written, and its place. Each place has one slot, so it is worked out once. */
interface Slot {
  written: unknown
  key: string
  parent?: Slot
  children?: Map<string, Slot>
  isOpen?: boolean
  done?: { value: unknown }
}

/** Yields each slot whose value it needs, and gets that value back. */
type Work<T = unknown> = Generator<Slot, T, unknown>

const LITERAL_HINT = 'Write $${ for a literal ${.'

/** A config's value with each reference replaced. It changes nothing that it is given. */
export function interpolate(value: unknown, name: string, where: string): unknown {
  return new Interpolation({ written: value, key: name }, where).run()
}

/** A day alone, as in `out/${day}`, gains no time. */
export function asText(value: unknown): string {
  return value instanceof Date ? value.toISOString().replace('T00:00:00.000Z', '') : String(value)
}

function keysTo(slot: Slot): (string | number)[] {
  const keys = []
  for (let at: Slot | undefined = slot; at; at = at.parent) {
    keys.push(Array.isArray(at.parent?.written) ? Number(at.key) : at.key)
  }

  return keys.reverse()
}

function flagFor(slot: Slot): string {
  return `--config-set ${formatPath(keysTo(slot))}`
}

function slotIn(parent: Slot, key: string): Slot {
  parent.children ??= new Map()
  if (!parent.children.has(key)) parent.children.set(key, { written: childOf(parent.written, key), key, parent })

  return parent.children.get(key)!
}

class Interpolation {
  /** A table that several references share counts once for each, as it would when written out. */
  readonly #measures = new Map<unknown, Measure>()

  constructor(
    readonly root: Slot,
    readonly where: string,
  ) {}

  run(): unknown {
    if (!needsWork(this.root.written)) return this.root.written

    const stack = [this.#open(this.root)]
    let value: unknown

    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top.work.next(value)

      if (next.done) {
        value = next.value
        top.slot.done = { value }
        stack.pop()
      } else if (next.value.done) value = next.value.done.value
      else if (next.value.isOpen) throw this.#cycle(stack, next.value)
      else stack.push(this.#open(next.value))
    }

    return value
  }

  #open(slot: Slot): { slot: Slot; work: Work } {
    const { written } = slot
    slot.isOpen = true

    return { slot, work: isContainer(written) ? this.#container(slot, written) : this.#text(slot, written as string) }
  }

  *#container(slot: Slot, written: Container): Work {
    // This also ends the descent into an object that holds itself.
    this.#checkLimits(0, keysTo(slot).length)

    const isList = Array.isArray(written)
    const entries: [string, unknown][] = []
    const items: unknown[] = []
    let size = 1
    let levels = 1

    for (const [key, child] of isList ? written.entries() : Object.entries(written)) {
      const asWritten = isContainer(child) ? measureIfFinal(child) : undefined
      const value = !asWritten && needsWork(child) ? yield slotIn(slot, String(key)) : child
      const measure = asWritten ?? this.#measures.get(value)

      size += (measure?.size ?? sizeOfLeaf(value)) + (isList ? 0 : `${key}`.length)
      levels = Math.max(levels, 1 + (measure?.levels ?? 0))
      this.#checkLimits(size, levels)

      if (isList) items.push(value)
      else entries.push([`${key}`, value])
    }

    const result = isList ? items : Object.fromEntries(entries)
    this.#measures.set(result, { size, levels })
    return result
  }

  *#text(slot: Slot, text: string): Work {
    if (text === MISSING) {
      const hint = `Write a value there, or pass ${flagFor(slot)}=VALUE. With plain: true, a config keeps such text.`
      throw this.#refuse(slot, `is ${MISSING}, which marks a value that is still to be given`, hint)
    }

    const parsed = parseReferences(text)
    if ('problem' in parsed) throw this.#refuse(slot, parsed.problem, LITERAL_HINT)

    const [first, second] = parsed.parts
    const isLone = typeof first === 'object' && second === undefined
    return yield* isLone ? this.#follow(slot, first) : this.#join(slot, parsed.parts)
  }

  *#join(slot: Slot, parts: readonly Part[]): Work<string> {
    let result = ''

    for (const part of parts) {
      const value = typeof part === 'string' ? part : yield* this.#follow(slot, part)
      if (value === null || value === undefined) {
        const problem = `puts ${(part as Reference).text}, which has no value, inside a text`
        throw this.#refuse(slot, problem, 'Give that key a value. Write "" for an empty text.')
      }

      if (typeof value === 'object' && !(value instanceof Date)) {
        const problem = `puts ${(part as Reference).text}, a list or a table, inside a text`
        throw this.#refuse(slot, problem, 'Refer to one value in it.')
      }

      result += asText(value)
      this.#checkLimits(result.length, 0)
    }

    return result
  }

  *#follow(from: Slot, reference: Reference): Work {
    const path = (yield* this.#join(from, reference.path)).trim()
    const shown = `\${${path.slice(0, 200)}}`

    // A key may have a colon too, so another tool's syntax shows only where the path leads nowhere.
    const refuse = (problem: string, nearest = '') => {
      const advice = adviceForForeign(path, flagFor(from))
      if (!advice) return this.#refuse(from, problem, nearest + LITERAL_HINT)

      return this.#refuse(from, `has ${shown}, which is another tool's syntax`, `${advice} ${LITERAL_HINT}`)
    }

    const keys = parseKeyPath(path)
    if (!keys) throw refuse(`has ${shown}, which is not a path`)

    // Past another reference the values are final, and there is no slot.
    let slot: Slot | undefined = this.root
    let value = slot.written

    for (const key of keys) {
      if (slot && typeof value === 'string' && needsWork(value)) [value, slot] = [yield slot, undefined]

      if (!isContainer(value) || !holds(value, key)) {
        const nearest = isContainer(value) && !Array.isArray(value) ? `${suggest(key, Object.keys(value))} ` : ''
        throw refuse(`refers to ${shown}, which is not in the config`, nearest)
      }

      value = childOf(value, key)
      slot &&= slotIn(slot, key)
    }

    return slot && needsWork(value) ? yield slot : value
  }

  #checkLimits(size: number, levels: number): void {
    if (size <= MAX_DATA_BYTES && levels <= MAX_DATA_LEVELS) return

    const [code, excess] =
      size > MAX_DATA_BYTES
        ? ['data-too-large', `larger than ${MAX_DATA_BYTES / 2 ** 20} MiB`]
        : ['data-too-deep', `nested more than ${MAX_DATA_LEVELS} levels deep`]

    throw new TapflowError(code, `config "${this.root.key}" is ${excess} with its references filled in`, {
      where: this.where,
      hint: 'Keep only settings here, and build large data inside a step.',
    })
  }

  #cycle(stack: { slot: Slot }[], again: Slot): TapflowError {
    const ring = stack.slice(stack.findIndex(({ slot }) => slot === again)).map(({ slot }) => slot)
    const names = ring.slice(0, 10).map((slot) => formatPath(keysTo(slot)))
    const shown = [...names, ...(ring.length > names.length ? ['…'] : []), names[0]].join(' → ')

    return this.#refuse(again, `is in a cycle of references: ${shown}`, 'Give one of them a value of its own.')
  }

  #refuse(slot: Slot, problem: string, hint: string): TapflowError {
    return new TapflowError('bad-reference', `${formatPath(keysTo(slot))} ${problem}`, { where: this.where, hint })
  }
}
