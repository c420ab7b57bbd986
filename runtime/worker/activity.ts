// Records the promises, timers and requests that a step's body starts, as Node's async hooks tell of them.
import asyncHooks, { AsyncResource, createHook, executionAsyncId, executionAsyncResource } from 'node:async_hooks'
import { attemptScope } from '../../core/flow/current.js'
import { CallStack, isUsers } from './call-stack.js'
import { monotonicMs } from './protocol.js'
import { noteCallback } from './sockets.js'

declare module '../../core/flow/current.js' {
  interface AttemptScope {
    /** What the step's body has started, from when that begins. */
    activity?: Activity | undefined
  }
}

/**
 * A `request` is over with its one callback, and so is what is `native`: a thread, or the job of an addon. The others
 * say for themselves whether they are busy.
 */
export type Kind = 'promise' | 'request' | 'native' | 'stream' | 'timer' | 'child'

/** Something that a step has started. */
export interface Operation {
  readonly activity: Activity
  readonly id: number
  readonly kind: Kind
  /** The callback that started it. For a promise that has been resolved, the one that did that. */
  callbackId: number
  /** Node's own object. */
  readonly resource: object
  stack: CallStack | undefined
  /** Whether it is a promise that waits for another, by `then` or `await`. */
  readonly isDerived: boolean
  /** That other promise, where the same step made it. */
  parent: Operation | undefined
  /** The latest underived promise of the same callback: the one whose executor is running, if any is. */
  latestPromise: Operation | undefined
  /** The request, stream or interval whose callbacks led to it. */
  readonly cause: Operation | undefined
}

const KINDS = new Map<string, Kind>([
  ['PROMISE', 'promise'],
  ['Timeout', 'timer'],
  ['PROCESSWRAP', 'child'],
  ['WORKER', 'native'],
  ['ZLIB', 'stream'],
  ['HTTPCLIENTREQUEST', 'stream'],
])

const REQUEST = /^(FSREQ|FILEHANDLECLOSEREQ|GET\w+REQWRAP|QUERYWRAP|\w+CONNECTWRAP|TickObject|Immediate)|REQUEST$/
const FRAMES = 20

/** A stack costs several times what a promise does. So a step has this many, and earns more as time goes by. */
const MAX_STACKS = 500
const STACKS_PER_REQUEST = 0.25
const STACKS_PER_MS = 4

/** Promises that are abandoned while pending must not fill the memory of a long step. */
const MAX_OPEN = 200_000

const OPERATION = Symbol('operation')

const IS_ENGINES = Symbol('isEngines')

type Marked = { [OPERATION]?: Operation }

/** What has not ended, of all the steps that are being recorded. */
const openById = new Map<number, Operation>()
let latestPromise: Operation | undefined
let isPaused = false
let isEnabled = false

/** What one step's body has under way. */
export class Activity {
  /** Oldest first. Most steps start nothing, and have none. */
  open: Set<Operation> | undefined
  stacksLeft = MAX_STACKS
  isRecording = true
  /** The callback in which an async body returned. */
  lastCallbackId = executionAsyncId()
  #earnedAtMs = 0

  /** With `expectsOwn`, the first promise is that of an async body, which is of no interest. */
  constructor(public expectsOwn: boolean) {
    if (!isEnabled) hook.enable()
    isEnabled = true
    isPaused = false
    latestPromise = undefined
  }

  /** Only a timer or a request adds to `stacksLeft`, so a loop of nothing but promises soon takes no more. */
  earnStacks(): void {
    const nowMs = monotonicMs()
    const earned = STACKS_PER_REQUEST + (nowMs - this.#earnedAtMs) * STACKS_PER_MS

    this.stacksLeft = Math.min(MAX_STACKS, this.stacksLeft + earned)
    this.#earnedAtMs = nowMs
  }

  /** Hears of the body's promise, once that has been resolved. */
  noteReturn(returned: object): void {
    this.lastCallbackId = (returned as Marked)[OPERATION]?.callbackId ?? this.lastCallbackId
  }

  /** Ends the recording. `open` stays as it is now. */
  stop(): void {
    this.isRecording = false
    if (this.open) for (const { id } of this.open) openById.delete(id)
  }
}

/** Leaves out what the rest of this callback starts, which is the engine's. */
export function pauseRecording(): void {
  isPaused = true
}

/** Leaves out what this promise's callbacks start. After a hot loop there is no stack to show that it is the engine's. */
export function unrecorded<T>(promise: Promise<T>): Promise<T> {
  return Object.assign(promise, { [IS_ENGINES]: true })
}

function kindOf(type: string, resource: object): Kind | undefined {
  const known = KINDS.get(type)
  if (known || resource instanceof AsyncResource) return known
  if (REQUEST.test(type)) return 'request'

  // An addon names its jobs as it likes.
  return type in Reflect.get(asyncHooks, 'asyncWrapProviders') ? undefined : 'native'
}

function init(id: number, type: string, triggerId: number, resource: Marked): void {
  const activity = isPaused ? undefined : attemptScope.getStore()?.activity
  const kind = activity?.isRecording && kindOf(type, resource)
  if (!kind) return

  const running = (executionAsyncResource() as Marked)[OPERATION]
  const context = running?.activity === activity ? running : undefined
  const callbackId = executionAsyncId()
  const isDerived = kind === 'promise' && triggerId !== callbackId
  const parent = isDerived ? openById.get(triggerId) : undefined

  const operation: Operation = {
    activity,
    id,
    kind,
    callbackId,
    resource,
    stack: undefined,
    isDerived,
    parent: parent?.activity === activity ? parent : undefined,
    latestPromise,
    cause: context && causeIn(context),
  }

  if (kind === 'promise') {
    if (activity.expectsOwn) activity.expectsOwn = false
    else if (activity.stacksLeft >= 1) {
      activity.stacksLeft -= 1
      operation.stack = new CallStack(init, FRAMES)
    }

    if (!isDerived) latestPromise = operation
  } else {
    activity.earnStacks()

    // A stream's next read or write is explained by its first.
    const isFollowUp = kind === 'request' && context && context.kind !== 'promise' && operation.cause
    const isExplained = isFollowUp && (type !== 'FSREQCALLBACK' || operation.cause!.stack?.frames.some(isUsers))
    if (!isExplained && type !== 'FSREQPROMISE') operation.stack = new CallStack(init, FRAMES)
  }

  resource[OPERATION] = operation
  add(operation)
}

function causeIn(context: Operation): Operation | undefined {
  if (context.kind === 'timer') return isInterval(context) ? context : context.cause
  return context.cause ?? (context.kind !== 'promise' && context.stack ? context : undefined)
}

/** Whether this is a timer that repeats. */
export function isInterval({ resource }: Operation): boolean {
  return Boolean((resource as { _repeat?: number | null })._repeat)
}

/** Whether this is a timer that is still to fire, and keeps the process alive. */
export function isTicking({ kind, resource }: Operation): boolean {
  const timer = resource as NodeJS.Timeout & { _destroyed: boolean }
  return kind === 'timer' && !timer._destroyed && timer.hasRef()
}

function add(operation: Operation): void {
  const { activity } = operation
  activity.open ??= new Set()
  activity.open.add(operation)
  openById.set(operation.id, operation)

  if (activity.open.size > MAX_OPEN) forgetOldest(activity.open)
}

function forgetOldest(open: Set<Operation>): void {
  for (const { id } of open) {
    if (open.size <= MAX_OPEN / 2) return
    end(id)
  }
}

function end(id: number): void {
  const operation = openById.get(id)
  if (!operation) return

  openById.delete(id)
  operation.activity.open!.delete(operation)
  if (operation.kind !== 'promise') return

  operation.callbackId = executionAsyncId()
  operation.parent = undefined
  operation.latestPromise = undefined
}

function before(id: number): void {
  const resource = executionAsyncResource()
  isPaused = IS_ENGINES in resource
  latestPromise = undefined

  const operation = (resource as Marked)[OPERATION]
  if (!operation) noteCallback(resource)

  // A promise that was resolved with another gets a callback to follow that one, and is resolved again later.
  if (operation?.kind === 'promise' && operation.activity.isRecording && !openById.has(id)) add(operation)
}

function after(id: number): void {
  const operation = openById.get(id)
  const kind = operation?.kind
  if (kind === 'request' || kind === 'native' || (kind === 'timer' && !isInterval(operation!))) end(id)
}

const hook = createHook({ init, before, after, promiseResolve: end })
