import { AsyncSeriesLoopHook } from 'tapable'
import { isTapflowError, messageOf, TapflowError } from '../errors.js'
import { type Eventually, isThenable } from '../eventually.js'
import { MASK } from '../redaction/mask.js'
import { redactNow, redactWith } from '../redaction/redact.js'
import { formatError } from '../task-error.js'
import { answerIn } from './answers.js'
import {
  HOOK_STYLES,
  type HookAnswers,
  type HookEvents,
  type HookName,
  type OptionsSource,
  type TapOptions,
} from './hooks.js'

/** One plugin's handler for one hook. */
export interface Tap extends TapOptions {
  plugin: string
  hook: HookName
  handler: (event: never) => unknown
}

/** Hears of each tap that was called. */
export type Tracer = (call: { plugin: string; hook: HookName; event: unknown; durationMs: number }) => void

type Answer<Name> = Name extends 'keep'
  ? HookAnswers['keep'][]
  : Name extends keyof HookAnswers
    ? HookAnswers[Name] | undefined
    : undefined

/** One call of a hook, on its way through the taps. */
interface Call {
  readonly taps: readonly Tap[]
  readonly event: object
  /** How many taps have had their turn. */
  turns: number
  /** What the next tap has given, where it was called before the series began. */
  given: unknown
  /** The answer that ends it, or the list of all. */
  answer: unknown
  error: Error | undefined
  isOver: boolean
  wake: (() => void) | undefined
}

/** What a tap threw, or its promise was rejected with. */
class Thrown {
  constructor(readonly error: unknown) {}
}

/** Tells tapable whether another tap is to have its turn. */
type Done = (error: null, goesOn?: true) => void

/**
 * Calls the taps of every hook. tapable runs the series. This awaits a tap that turns out to be async, stays
 * synchronous where none is, and names the plugin and the hook in each error.
 */
export class HookDriver {
  tracer: Tracer | undefined
  #taps: readonly Tap[] = []
  #tapsByHook = new Map<HookName, Tap[]>()
  /** tapable compiles code for each of its hooks, which takes longer than a small task. So one loop serves all of ours. */
  #series: AsyncSeriesLoopHook<[call: Call]> | undefined
  readonly #seen = new WeakMap<Tap, object>()
  readonly #reported = new WeakMap<Tap, number>()
  #isRedacting = false

  /** Replaces all taps. They run in this order. */
  setTaps(taps: readonly Tap[]): void {
    this.#taps = taps
    this.#tapsByHook = new Map()

    for (const tap of [...taps.filter(({ last }) => !last), ...taps.filter(({ last }) => last)]) {
      if (!this.#tapsByHook.get(tap.hook)?.push(tap)) this.#tapsByHook.set(tap.hook, [tap])
    }

    if (this.isTapped('redact')) redactWith((text) => this.#redact(text))
  }

  isTapped(name: HookName): boolean {
    return this.#tapsByHook.has(name)
  }

  /** Whether some tap may change a line of a log. */
  get mayEditLines(): boolean {
    return this.isTapped('redact') || (this.#tapsByHook.get('taskLog') ?? []).some(({ last }) => !last)
  }

  /** Whether some tap must have had its turn before the next task of a step with these decorators starts. */
  holdsUp(decorators: OptionsSource): boolean {
    return this.#taps.some(({ hook, only, mayLag, perStep }) => {
      const waits = hook === 'launch' ? !perStep : !mayLag && (hook === 'taskStart' || hook === 'taskEnd')
      return waits && (!only || isInUse(only, decorators))
    })
  }

  /** Most taps give nothing, and at once. The series, which costs more than they do, takes over at the first other. */
  call<Name extends HookName>(name: Name, event: HookEvents[Name]): Eventually<Answer<Name>> {
    const taps = this.#tapsByHook.get(name)
    if (!taps) return noAnswerTo(name)
    if (this.tracer) return this.#runSeries(taps, event, 0, undefined)

    for (let turn = 0; turn < taps.length; turn++) {
      const tap = taps[turn]!
      const given = this.#concerns(tap, event) && givenBy(tap, event)
      if (given) return this.#runSeries(taps, event, turn, given)
    }

    return noAnswerTo(name)
  }

  /** Tells the user something, through whichever plugin shows notices. */
  notify(level: HookEvents['notice']['level'], message: string): void {
    const text = redactNow(message)

    if (this.isTapped('notice')) void this.call('notice', { level, text })
    else console.error(level === 'warning' ? `warning: ${text}` : text)
  }

  /** What a tap prints, a trace of it and the report of its error are all text to be shown, which must not come back here. */
  #redact(text: string): string {
    if (this.#isRedacting) return text

    const event = { text }
    this.#isRedacting = true

    try {
      for (const tap of this.#tapsByHook.get('redact') ?? []) {
        const given = givenBy(tap, event)
        if (typeof given === 'string') event.text = given

        const failure = redactFailure(given, event.text)
        if (!failure) continue

        this.#report(tap, failure.error)
        return text.endsWith('\n') ? `${MASK}\n` : MASK
      }

      return event.text
    } finally {
      this.#isRedacting = false
    }
  }

  #runSeries<T>(taps: readonly Tap[], event: object, turns: number, given: unknown): Eventually<T> {
    const answer = noAnswerTo(taps[0]!.hook)
    const call: Call = { taps, event, turns, given, answer, error: undefined, isOver: false, wake: undefined }

    this.#series ??= this.#newSeries()
    this.#series.callAsync(call, () => {
      call.isOver = true
      call.wake?.()
    })

    if (call.isOver) return outcomeOf(call)
    return new Promise<void>((resolve) => (call.wake = resolve)).then(() => outcomeOf(call))
  }

  #newSeries(): AsyncSeriesLoopHook<[call: Call]> {
    const series = new AsyncSeriesLoopHook<[call: Call]>(['call'])
    series.tapAsync('tapflow', (call, done) => this.#callNext(call, done as Done))

    return series
  }

  #callNext(call: Call, done: Done): void {
    const tap = call.taps[call.turns++]!
    if (!call.given && !this.#concerns(tap, call.event)) return void done(null, goesOn(call))

    const startedAt = this.tracer ? performance.now() : 0
    const given = call.given ?? givenBy(tap, call.event)
    const settle = (result: unknown) => done(null, this.#settle(call, startedAt, result))
    call.given = undefined

    if (isThenable(given)) given.then(settle, (error) => settle(new Thrown(error)))
    else settle(given)
  }

  #concerns(tap: Tap, event: object): boolean {
    if (tap.only && !isInUse(tap.only, (event as { task?: OptionsSource }).task)) return false
    if (HOOK_STYLES[tap.hook] !== 'once') return true

    const isNew = this.#seen.get(tap) !== event
    this.#seen.set(tap, event)
    return isNew
  }

  /** Takes in what the latest tap gave or threw, and says whether the call goes on. */
  #settle(call: Call, startedAt: number, result: unknown): true | undefined {
    const tap = call.taps[call.turns - 1]!
    const style = HOOK_STYLES[tap.hook]
    this.tracer?.({ plugin: tap.plugin, hook: tap.hook, event: call.event, durationMs: performance.now() - startedAt })

    try {
      if (result instanceof Thrown) throw result.error
      if (style !== 'first' && style !== 'all') return goesOn(call)

      const answer = answerIn(tap.hook, result)
      if (style === 'first') call.answer = answer
      else if (answer) (call.answer as object[]).push(answer)

      return style === 'first' && answer ? undefined : goesOn(call)
    } catch (error) {
      if (style === 'observe') this.#report(tap, error)
      else call.error = blame(tap, error)

      return call.error ? undefined : goesOn(call)
    }
  }

  /** A broken `taskLog` tap would otherwise be reported for every line. */
  #report(tap: Tap, thrown: unknown): void {
    const count = (this.#reported.get(tap) ?? 0) + 1
    this.#reported.set(tap, count)
    if (count > 3) return

    const text = formatError(blame(tap, thrown)) + (count === 3 ? '\n  More errors of this tap are not shown.' : '')
    if (tap.hook === 'notice' || tap.hook === 'redact') console.error(text)
    else this.notify('error', text)
  }
}

/** Options that cannot be read here, for lack of a secret, are an error of the tap that reads them. */
function isInUse(extension: NonNullable<Tap['only']>, decorators: OptionsSource | undefined): boolean {
  try {
    return decorators?.optionsOf(extension) !== undefined
  } catch {
    return true
  }
}

function givenBy(tap: Tap, event: object): unknown {
  try {
    return tap.handler(event as never)
  } catch (error) {
    return new Thrown(error)
  }
}

function redactFailure(given: unknown, text: unknown): Thrown | undefined {
  if (given instanceof Thrown) return given
  if (isThenable(given)) given.then(undefined, () => {})
  else if (typeof text === 'string') return undefined

  const hint = 'Return the text, or nothing. The tap cannot be async.'
  return new Thrown(new TapflowError('bad-answer', 'a tap gave no text at once', { hint }))
}

function noAnswerTo<T>(name: HookName): T {
  return (HOOK_STYLES[name] === 'all' ? [] : undefined) as T
}

function goesOn({ taps, turns }: Call): true | undefined {
  return turns < taps.length || undefined
}

function outcomeOf<T>({ error, answer }: Call): T {
  if (error) throw error
  return answer as T
}

function blame({ plugin, hook }: Tap, thrown: unknown): Error {
  if (!isTapflowError(thrown)) {
    return new TapflowError('plugin-failed', `plugin "${plugin}" failed in ${hook}: ${messageOf(thrown)}`, {
      cause: thrown,
    })
  }

  return new TapflowError(thrown.code, `${thrown.message}\n  (from plugin "${plugin}", in ${hook})`, {
    cause: thrown.cause,
  })
}
