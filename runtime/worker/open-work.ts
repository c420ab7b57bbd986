// Sorts what a step's body has left under way: work that lacks an `await`, and all that may be left behind.
// A promise that lost a race has a follower, like one that is awaited. One that was dropped has none.
import { type Activity, isTicking, type Operation } from './activity.js'
import { authorOf, type Frame, isUsers } from './call-stack.js'
import { useOf } from './call-syntax.js'
import { type Fields, writesField } from './field-writes.js'
import {
  callbacksOf,
  framesOf,
  isAwaitedCall,
  isBuiltin,
  isBusy,
  isChained,
  isConstructed,
  isFetchs,
  isInert,
  isRunningChild,
  isVoided,
  ownerOf,
  reachesUser,
  receiverIn,
} from './operations.js'
import { activeHandles, awaitsAnswer } from './sockets.js'

/** Work that is not finished. */
export interface Unfinished {
  /** The user's call that started it. */
  frame: Frame | undefined
  /** False for a promise that nothing is known to be working on, though something might be. */
  isCertain: boolean
}

function groupBy<Key>(operations: Operation[], keyOf: (each: Operation) => Key | undefined): Map<Key, Operation[]> {
  const groups = new Map<Key, Operation[]>()

  for (const operation of operations) {
    const key = keyOf(operation)
    if (key === undefined) continue

    if (!groups.has(key)) groups.set(key, [])
    groups.get(key)!.push(operation)
  }

  return groups
}

function functionAt(frame: Frame | undefined): string | undefined {
  if (!frame?.getFileName()) return undefined
  return `${frame.getFileName()}:${frame.getEnclosingLineNumber()}:${frame.getEnclosingColumnNumber()}`
}

/** What was started, with a stack, in the callback in which the body returned. Ask before any of it can have ended. */
export function startedLast({ open, lastCallbackId }: Activity): Operation[] {
  return [...(open ?? [])].filter(({ stack, callbackId }) => stack && callbackId === lastCallbackId)
}

/** A view of what is open at one moment. */
export class OpenWork {
  readonly #open: ReadonlySet<Operation>
  readonly #all: Operation[]
  readonly #followers: Map<Operation, Operation[]>
  #started: Map<Operation, Operation[]> | undefined
  /** The calls of async functions that have not returned, by the function. */
  #calls: Map<string, Operation[]> | undefined

  /** Once a step `isSuspect` of lacking an `await`, a promise of unknown origin counts as work. */
  constructor(
    readonly activity: Activity,
    readonly isSuspect = false,
    readonly startedLast: Operation[] = [],
  ) {
    this.#open = activity.open ?? new Set()
    this.#all = [...this.#open]
    this.#followers = groupBy(this.#all, ({ parent }) => parent)
  }

  /** The first piece of work that the step should have awaited. */
  unfinished(fields: Fields): Unfinished | undefined {
    let doubtful: Unfinished | undefined

    for (const operation of this.#all) {
      const frames = this.#framesOfWork(operation, fields)
      if (!frames) continue

      // An async function's own frame is at its head. The call is in the next.
      const frame = receiverIn(frames.slice(operation.kind === 'promise' ? 1 : 0)) ?? frames.find(isUsers)
      if (operation.kind !== 'promise') return { frame, isCertain: true }

      if ((frame || this.isSuspect) && this.#isWorkedOn(operation)) return { frame, isCertain: true }
      doubtful ??= { frame, isCertain: false }
    }

    return doubtful && this.#maySettle() ? doubtful : undefined
  }

  /** The timers that only a finished `race` or `any` was waiting for. */
  lostTimers(): NodeJS.Timeout[] {
    const lost = this.#all.filter((operation) => isTicking(operation) && this.#hasLost(ownerOf(operation)))
    return lost.map(({ resource }) => resource as NodeJS.Timeout)
  }

  /** Where an operation was started, if it is work that nothing waits for. */
  #framesOfWork(operation: Operation, fields: Fields): Frame[] | undefined {
    const { kind, cause } = operation
    if (cause?.kind === 'timer') return undefined

    if (kind === 'promise') return this.#isAwaited(operation) ? undefined : this.#framesOfPromise(operation)
    if (isBusy(operation)) return this.#ifOwed(framesOf(operation).some(isUsers) || !cause ? operation : cause)

    if (this.#isAwaited(ownerOf(operation))) return undefined

    const starter = framesOf(operation).find((frame) => /user|package/.test(authorOf(frame)))
    const isOwn = starter !== undefined && isUsers(starter)
    const isWriter = callbacksOf(operation).some((callback) => writesField(callback, fields, isOwn))
    return isWriter ? this.#ifOwed(operation) : undefined
  }

  /** The frames of a callback's start, unless it is left behind on purpose or some promise answers for it. */
  #ifOwed(operation: Operation): Frame[] | undefined {
    const frames = framesOf(operation)
    if (!frames.some(isUsers) || this.#isPartOfOther(operation)) return undefined

    return isAwaitedCall(frames) || isVoided(frames) ? undefined : frames
  }

  #framesOfPromise(promise: Operation): Frame[] | undefined {
    if (!promise.stack) return this.#framesOfUnknown(promise)
    if (promise.isDerived ? !this.#endsChain(promise) : this.#isIdle(promise)) return undefined

    const frames = framesOf(promise)
    const [first] = frames
    if (!first || authorOf(first) === 'engine' || this.#isPartOfOther(promise)) return undefined

    // Node's streams drive iterators with async functions, and drop the promises of those.
    if (first.getFileName()?.startsWith('node:internal/streams/')) {
      return this.#ifOwed(frames.some(isUsers) ? promise : (promise.cause ?? promise))
    }

    return (isUsers(first) || reachesUser(frames)) && !isVoided(frames) ? frames : undefined
  }

  /** A promise in a hot loop has no stack. The timer or request that its function went on to start has one. */
  #framesOfUnknown(promise: Operation): Frame[] | undefined {
    if (this.isSuspect) return []
    if (promise.callbackId !== this.activity.lastCallbackId) return undefined

    // That one may have ended by now, and still tells who made the call.
    const next = this.startedLast.find(({ id }) => id > promise.id)
    if (!next) return []

    const frames = framesOf(next)
    const caller = frames.find((frame) => authorOf(frame) === 'user' || authorOf(frame) === 'package')
    if (isVoided(frames)) return undefined

    return caller && isUsers(caller) && !promise.isDerived ? frames : []
  }

  /**
   * Whether this was started for a promise that is awaited, or by an async function that has not returned. That one
   * has lost a race, follows `void`, or counts as work itself.
   */
  #isPartOfOther(operation: Operation): boolean {
    if (this.#isAwaited(ownerOf(operation))) return true

    this.#calls ??= groupBy(this.#all, (each) =>
      each.kind === 'promise' && !each.isDerived ? functionAt(framesOf(each)[0]) : undefined,
    )

    const callers = framesOf(operation).slice(1)
    return callers.some((frame) => (this.#calls!.get(functionAt(frame)!)?.[0]?.id ?? operation.id) < operation.id)
  }

  /** To await a value that is no promise, V8 wraps it in one that seems to follow the async function's own. */
  #isWrapper(promise: Operation): boolean {
    if (!promise.isDerived || !promise.stack) return false
    return this.#followers.has(promise) && !isBuiltin(framesOf(promise)[0], /^then$/)
  }

  #followersOf(promise: Operation): Operation[] {
    return this.#followers.get(promise)?.filter((each) => !this.#isWrapper(each)) ?? []
  }

  #isAwaited(promise: Operation | undefined): boolean {
    return promise !== undefined && this.#open.has(promise) && this.#followersOf(promise).length > 0
  }

  #hasLost(promise: Operation | undefined): boolean {
    const followers = promise ? this.#followersOf(promise) : []
    const isOfFinishedRace = (each: Operation) =>
      isBuiltin(framesOf(each)[1], /^(race|any)$/) && !this.#open.has(each.latestPromise!)

    return followers.length > 0 && followers.every(isOfFinishedRace)
  }

  /** Whether this is the last link of a chain of `then`s that stands by itself. */
  #endsChain(promise: Operation): boolean {
    if (!isChained(promise)) return false

    // A `catch` on the side of a promise that is awaited elsewhere adds no work.
    for (let each = promise.parent; each; each = each.parent) {
      if (this.#followersOf(each).some((follower) => follower.stack && !isChained(follower))) return false
    }

    // Nor does one that only keeps a deferred promise's rejection from going unhandled.
    const { parent } = promise
    if (parent && isBuiltin(framesOf(promise)[1], /^catch$/) && this.#isIdle(parent)) return false

    // A chain inside an executor serves that promise, as in a race that is written by hand.
    return ownerOf(promise) === undefined
  }

  /** Whether a promise is a plain pause, or waits for nothing that it started. */
  #isIdle(promise: Operation): boolean {
    const maker = framesOf(promise)[1]
    if (!maker || !isConstructed(promise)) return false
    if (/^node:(timers\/promises|events)$/.test(maker.getFileName() ?? '')) return true
    if (!isUsers(maker)) return false

    this.#started ??= groupBy(this.#all, ownerOf)
    const started = this.#started.get(promise)
    if (!started) return isInert(promise) || !useOf(maker)?.isReturned

    const onlySettles = (callback: unknown) => {
      const called = /^\(\) => \{?\s*([\w$]+)\(.*\);?\s*\}?$/.exec(String(callback))?.[1]
      return called ? useOf(maker)?.parameters?.includes(called) : String(callback).includes('[native code]')
    }

    return started.every((each) => each.kind === 'timer' && callbacksOf(each).every(onlySettles))
  }

  /** Whether something is under way that may well be on behalf of this promise. */
  #isWorkedOn(promise: Operation): boolean {
    let root = promise
    while (root.parent) root = root.parent
    if (isInert(root)) return false
    if (awaitsAnswer() && this.#hasBottom()) return true

    return this.#all.some((each) => {
      if (each.cause?.kind === 'timer') return false
      if (each.kind === 'promise')
        return each.id >= root.id && this.#isPackagesRequest(each) && activeHandles().length > 0
      if (each.kind === 'native') return this.#hasBottom()
      if (each.kind === 'child') return isRunningChild(each) && this.#hasBottom()
      if (each.kind !== 'timer') return isBusy(each)

      const owner = isTicking(each) ? ownerOf(each) : undefined
      return owner !== undefined && this.#open.has(owner) && !this.#hasLost(owner) && !isVoided(framesOf(each))
    })
  }

  /** A client's call or query builder, which a socket that was opened long ago may answer. */
  #isPackagesRequest(promise: Operation): boolean {
    if (this.#isWrapper(promise)) return true

    const maker = framesOf(promise)[1]
    if (!maker || !isConstructed(promise) || this.#hasLost(promise)) return false

    return authorOf(maker) === 'package' || isFetchs(maker)
  }

  /** Whether some chain of promises starts at one that a callback could settle. */
  #hasBottom(): boolean {
    const isBottom = (each: Operation) => {
      if (this.#isWrapper(each)) return true
      if (each.kind !== 'promise' || each.parent) return false
      if (!each.stack || isConstructed(each)) return true

      // It follows a promise from before the step. The engine's own do so too.
      return each.isDerived && framesOf(each).some((frame) => isUsers(frame) || authorOf(frame) === 'package')
    }

    return this.#all.some((each) => isBottom(each) && !isInert(each) && !this.#hasLost(each))
  }

  #maySettle(): boolean {
    if (this.#all.some(isBusy)) return true
    if (!this.#hasBottom()) return false

    const timers = process.getActiveResourcesInfo().filter((name) => name === 'Timeout')
    return activeHandles().length > 0 || timers.length > this.lostTimers().length
  }
}
