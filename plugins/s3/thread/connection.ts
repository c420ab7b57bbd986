import { setTimeout as sleep } from 'node:timers/promises'
import type * as Sdk from '@aws-sdk/client-s3'
import { importPeer } from '../../../runtime/index.js'
import type { Address } from '../address.js'
import { explain, type Failure, isPassing } from './failures.js'

/** What one try at a request works with. */
export interface Try {
  sdk: typeof Sdk
  client: Sdk.S3Client
  options: { abortSignal: AbortSignal }
  /** Says that the server has just answered, so that the time allowed starts again. */
  progress(): void
}

/** Until the server has answered once, a failure is likely a wrong setting. After that, it is likely a restart. */
const FIRST_CONTACT = { silenceMs: 5000, retryMs: 1500 }
const KNOWN = { silenceMs: 20_000, retryMs: 60_000 }

const SLOWEST_BYTES_PER_MS = 50
const TRIES_AT_ONCE = 64

/** The SDK's client, with our own time limits and retries. */
export class Connection {
  #loading: Promise<Pick<Try, 'sdk' | 'client'>> | undefined
  readonly #queue: (() => void)[] = []
  #underWay = 0

  constructor(
    readonly address: Address,
    public isKnown: boolean,
  ) {}

  /** Calls `send` until it succeeds, fails for good, or time is up. `sentBytes` earn it more time. */
  async request<T>(action: string, send: (attempt: Try) => Promise<T>, sentBytes = 0): Promise<T> {
    this.#loading ??= connect(this.address)
    const loaded = await this.#loading
    let startedAt: number | undefined

    for (let failures = 0; ; failures++) {
      await this.#takeTurn()
      startedAt ??= performance.now()

      try {
        const result = await watched(loaded, send, this.#limits.silenceMs + sentBytes / SLOWEST_BYTES_PER_MS)
        this.isKnown = true
        return result
      } catch (thrown) {
        const failure = thrown as Failure
        const hasTime = performance.now() - startedAt < this.#limits.retryMs
        if (!isPassing(failure) || !hasTime) throw explain(failure, action, this.address)
      } finally {
        this.#endTurn()
      }

      // The first retry is at once: MinIO closes a kept-alive connection after a 412, and the next request meets that.
      if (failures > 0) await sleep(Math.min(1000, 25 * 2 ** failures) * (0.5 + Math.random() / 2))
    }
  }

  /** Requests wait here, not for a socket, where the wait would count as the server's silence. */
  async #takeTurn(): Promise<void> {
    if (this.#underWay < TRIES_AT_ONCE) this.#underWay += 1
    else await new Promise<void>((resolve) => this.#queue.push(resolve))
  }

  #endTurn(): void {
    const next = this.#queue.shift()
    if (next) next()
    else this.#underWay -= 1
  }

  get #limits() {
    return this.isKnown ? KNOWN : FIRST_CONTACT
  }
}

/** The SDK's own limits cover neither the search for credentials nor the body of an answer. */
function watched<T>(loaded: Pick<Try, 'sdk' | 'client'>, send: (attempt: Try) => Promise<T>, limitMs: number) {
  return new Promise<T>((resolve, reject) => {
    const controller = new AbortController()
    const timer = setTimeout(() => {
      reject(Object.assign(new Error(`nothing came for ${Math.round(limitMs / 1000)} s`), { name: 'TimeoutError' }))
      controller.abort()
    }, limitMs)

    send({ ...loaded, options: { abortSignal: controller.signal }, progress: () => void timer.refresh() })
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}

async function connect({ endpoint }: Address): Promise<Pick<Try, 'sdk' | 'client'>> {
  const sdk = await importPeer<typeof Sdk>('@aws-sdk/client-s3', 'the S3 store')
  const agent = { keepAlive: true, maxSockets: TRIES_AT_ONCE }

  const settings: Sdk.S3ClientConfig = {
    ...(endpoint && { endpoint, forcePathStyle: true }),
    // A retry that we do not see would hide that a conditional write may already have been made.
    maxAttempts: 1,
    followRegionRedirects: true,
    // Heartbeats and garbage collection compare the clocks of machines, so one that is far off must stay refused.
    disableClockSkewCorrection: true,
    // Each upload has a Content-MD5, and not every server knows the newer checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { httpAgent: agent, httpsAgent: agent },
  }

  const { AWS_REGION, AWS_DEFAULT_REGION, AWS_PROFILE } = process.env
  const ofProfile = () => new sdk.S3Client(settings).config.region().catch(() => undefined)
  const region = AWS_REGION || AWS_DEFAULT_REGION || ((AWS_PROFILE || !endpoint) && (await ofProfile())) || 'us-east-1'

  return { sdk, client: new sdk.S3Client({ ...settings, region }) }
}
