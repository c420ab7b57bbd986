// Some servers take a put whatever its condition says. `swap` reads before it writes, so it would show that only in a race.
import type { Connection, Try } from './connection.js'
import { statusOf } from './failures.js'
import { bodyOf, listing, placeOf, remove } from './objects.js'

/** No object has this ETag. */
export const WRONG_ETAG = `"${'0'.repeat(32)}"`

const PROBE = Buffer.from('tapflow is testing conditional writes\n')
const KEPT_PROBE_MS = 3_600_000

type Condition = { IfMatch?: string | undefined; IfNoneMatch?: string }

/** Says what is wrong with the server's conditional puts, if anything. It leaves an object under `key`. */
export async function findSwapFault(s3: Connection, key: string): Promise<string | undefined> {
  const send = ({ sdk, client, options }: Try, condition: Condition) =>
    client.send(new sdk.PutObjectCommand({ ...placeOf(s3, key), ...bodyOf(PROBE), ...condition }), options)

  const outcomeOf = (attempt: Try, condition: Condition) =>
    send(attempt, condition).then(
      () => 'written',
      (failure) => {
        if (statusOf(failure) === 501) return 'unsupported'
        if ([409, 412].includes(statusOf(failure))) return 'refused'
        throw failure
      },
    )

  // Each try starts with a put of its own: after a lost answer, the ETag may no longer be the same.
  const matching = await s3.request(`write ${key}`, async (attempt) =>
    outcomeOf(attempt, { IfMatch: (await send(attempt, {})).ETag }),
  )
  const [absent, stale] = await Promise.all(
    [{ IfNoneMatch: '*' }, { IfMatch: WRONG_ETAG }].map((condition) =>
      s3.request(`write ${key}`, (attempt) => outcomeOf(attempt, condition)),
    ),
  )

  if (absent === 'written') return 'its server ignores If-None-Match on a put'
  if (absent === 'unsupported') return 'its server does not support If-None-Match on a put'
  if (stale === 'written') return 'its server ignores If-Match on a put'
  if (matching !== 'written') return 'its server does not support If-Match on a put'

  return undefined
}

/** Deletes what processes left that were killed while they tested the server. */
export async function clearProbes(s3: Connection): Promise<void> {
  for (const { key, size, modifiedAt } of (await listing(s3, 'tmp/')).objects) {
    const isProbe = /^tmp\/\d+-[a-z\d]+$/.test(key) && size === PROBE.length
    if (isProbe && Date.now() - modifiedAt > KEPT_PROBE_MS) await remove(s3, key)
  }
}
