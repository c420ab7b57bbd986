// Whether a process that was noted down earlier still runs. A wrong "no" lets its run be removed, so doubt is no answer.

/** A process, such as the one that drives a run. */
export interface Owner {
  /** The host's name, the id of its boot and the namespace of its process ids, with a space between. Any may be empty. */
  machine: string
  pid: number
  /** Tells it from a later process with the same id, where the system says. */
  started?: string | undefined
}

/** What the system says of the process that has some id now. */
export interface ProcessState {
  isZombie?: boolean
  started?: string | undefined
  /** The time of its start, where the system keeps that by the clock. */
  startedAt?: number
}

/** The machine that asks. */
interface Observer {
  machine: string
  /** `undefined` where no process has the id. */
  stateOf(pid: number): ProcessState | undefined
}

const START_UP_MS = 10 * 60_000

function partsOf(machine: string) {
  const [namespace = '', boot = '', ...host] = machine.split(' ').reverse()

  return { host: host.reverse().join(' '), boot, namespace }
}

/** Whether `owner` runs, or `undefined` where the observer cannot tell. `notedAt` is when it was noted down. */
export function judgeLiveness(owner: Owner, observer: Observer, notedAt?: number): boolean | undefined {
  const [theirs, ours] = [partsOf(owner.machine), partsOf(observer.machine)]
  const isSameHost = theirs.host === ours.host
  if (theirs.namespace !== ours.namespace) return undefined

  if (theirs.boot && ours.boot) {
    if (theirs.boot !== ours.boot) return undefined

    // Linux machines that were restored from one snapshot share a boot's id. Under another name, it may be one of those.
    const mayBeClone = !isSameHost && ours.namespace !== ''
    return isRunning(owner, observer) || (mayBeClone ? undefined : false)
  }

  if (owner.machine === observer.machine) return isRunning(owner, observer)

  // Without a boot's id, as 0.1.0 wrote on macOS, a name proves little: two machines may share it, and one may change it.
  if (isSameHost) return isRunning(owner, observer) || undefined

  const startedAt = notedAt === undefined ? undefined : observer.stateOf(owner.pid)?.startedAt
  if (notedAt === undefined || startedAt === undefined) return undefined

  return (startedAt <= notedAt && notedAt - startedAt < START_UP_MS) || undefined
}

function isRunning({ pid, started }: Owner, observer: Observer): boolean {
  const state = observer.stateOf(pid)
  if (!state || state.isZombie) return false

  return started === undefined || state.started === undefined || state.started === started
}
