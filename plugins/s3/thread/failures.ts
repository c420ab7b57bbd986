import { TapflowError } from '../../../runtime/index.js'
import type { Address } from '../address.js'

/** What the SDK throws, or the network beneath it. */
export type Failure = Error & {
  code?: string
  $metadata?: { httpStatusCode?: number }
  $response?: { headers?: Record<string, string> }
}

const NETWORK = /^(E(CONN\w+|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|NOTFOUND|AI_AGAIN|ADDRNOTAVAIL)|ERR_STREAM_\w+)$/
const PASSING = /^(TimeoutError|RequestTimeout|IncompleteBody|InternalError|SlowDown|OperationAborted)$/

const REFUSED_SKEW_MS = 15 * 60_000
const HARMLESS_SKEW_MS = 60_000

/** The HTTP status of a failure, or 0 where there was no answer. */
export function statusOf(failure: unknown): number {
  return (failure as Failure).$metadata?.httpStatusCode ?? 0
}

/** Whether the same request may well succeed later. */
export function isPassing(failure: Failure): boolean {
  const status = statusOf(failure)

  // The clocks agree, so the request was held up after it was signed, as when a laptop sleeps.
  if (isSkewed(failure)) return Math.abs(clockAheadMs(failure)) < HARMLESS_SKEW_MS

  return (status >= 500 && status !== 501) || status === 429 || PASSING.test(failure.name) || isNetwork(failure)
}

/** Whether the object is not there, though the bucket may be. */
export function isAbsent(failure: unknown): boolean {
  return /^(NoSuchKey|NotFound)$/.test((failure as Failure).name)
}

/** How far this machine's clock is ahead of the server's. NaN where the answer has no date. */
function clockAheadMs({ $response }: Failure): number {
  return Date.now() - Date.parse($response?.headers?.date ?? '')
}

/** The answer to a HEAD has no body, and so no name. There only its date tells. */
function isSkewed(failure: Failure): boolean {
  if (failure.name === 'RequestTimeTooSkewed') return true

  return statusOf(failure) === 403 && /^Unknown/.test(failure.name) && Math.abs(clockAheadMs(failure)) > REFUSED_SKEW_MS
}

function describeSkew(aheadMs: number): string {
  const minutes = Math.round(Math.abs(aheadMs) / 60_000)

  return minutes > 1 ? `is ${minutes} minutes ${aheadMs > 0 ? 'ahead of' : 'behind'}` : 'differs too much from'
}

function isNetwork({ code }: Failure): boolean {
  return NETWORK.test(code ?? '')
}

/** The SDK takes a profile before keys, so with one set the keys are not at fault. */
function checkCredentials({ AWS_PROFILE, AWS_SESSION_TOKEN }: NodeJS.ProcessEnv): string {
  if (AWS_PROFILE) return `Check the profile "${AWS_PROFILE}" (AWS_PROFILE wins over AWS_ACCESS_KEY_ID)`
  if (AWS_SESSION_TOKEN) return 'Check that AWS_SESSION_TOKEN is current and belongs to AWS_ACCESS_KEY_ID'

  return 'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE'
}

/** A failure in the user's terms. `action` is such as "read format.json". */
export function explain(failure: Failure, action: string, { location, bucket, endpoint }: Address): TapflowError {
  const server = endpoint ? `the S3 server at ${new URL(endpoint).origin}` : 'S3'
  const [detail] = (failure.message || failure.code || failure.name).split('\n')
  const credentials = checkCredentials(process.env)
  const error = (code: string, summary: string, hint: string) =>
    new TapflowError(code, summary, { where: `the store ${location}`, hint })

  if (failure.name === 'CredentialsProviderError') {
    return error('store-denied', `there are no credentials for ${server}: ${detail}`, `${credentials}.`)
  }

  if (failure.name === 'NoSuchBucket') {
    const hint = 'Create the bucket first, or check its name in --store.'
    return error('no-such-bucket', `the bucket "${bucket}" does not exist on ${server}`, hint)
  }

  if (failure.name === 'InvalidBucketName') {
    return error('bad-store', `"${bucket}" cannot be a bucket on ${server}`, 'Use small letters, digits, "-" and ".".')
  }

  if (isSkewed(failure)) {
    const summary = `this machine's clock ${describeSkew(clockAheadMs(failure))} that of ${server}: cannot ${action}`
    return error('clock-skew', summary, 'Set the clock that is wrong, best by turning on network time (NTP).')
  }

  if ([401, 403].includes(statusOf(failure)) || /Token/.test(failure.name)) {
    const hint = `${credentials}, and that they may get, put, delete and list in "${bucket}".`
    // The answer to a HEAD has no body, and so no name.
    const cause = /^Unknown/.test(failure.name) ? statusOf(failure) : failure.name
    return error('store-denied', `${server} refused the credentials (${cause}): cannot ${action}`, hint)
  }

  if (failure.name === 'TimeoutError' || isNetwork(failure)) {
    const hint = 'Check that it is running, and that AWS_ENDPOINT_URL is its address.'
    return error('store-unreachable', `${server} does not answer: ${detail}`, hint)
  }

  const hint = 'Check that AWS_ENDPOINT_URL and AWS_REGION are those of the bucket, and that the server is well.'
  return error('store-failed', `cannot ${action} on ${server}: ${detail} (${statusOf(failure) || failure.name})`, hint)
}
