// Servers that differ from a plain MinIO: by their settings, or through a proxy that changes what reaches it.
import { createHash } from 'node:crypto'
import http from 'node:http'
import { buffer } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'
import { CreateBucketCommand, HeadObjectCommand, PutObjectLockConfigurationCommand, S3Client } from '@aws-sdk/client-s3'
import { afterAll, beforeAll, expect } from 'vitest'
import { S3Backend } from '../../plugins/s3/backend.js'
import { listen } from '../loopback.js'
import { CHECKOUT, type Project, test } from '../project.js'
import { startMinio } from './servers.mjs'

const THREAD = `${CHECKOUT}/dist/s3-thread.cjs`
let minio: Awaited<ReturnType<typeof startMinio>>
let client: S3Client

beforeAll(async () => {
  minio = await startMinio()
  const credentials = { accessKeyId: minio.env.AWS_ACCESS_KEY_ID, secretAccessKey: minio.env.AWS_SECRET_ACCESS_KEY }
  client = new S3Client({ endpoint: minio.endpoint, region: minio.env.AWS_REGION, credentials, forcePathStyle: true })
})

afterAll(() => {
  client?.destroy()
  return minio?.stop()
})

type Refusal = [status: number, code: string]
type Rule = (request: http.IncomingMessage, body: Buffer) => Refusal | undefined | Promise<Refusal | undefined>

/** The address of MinIO behind `rule`, which may change a request's headers or refuse it. */
function behind(rule: Rule) {
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request)
    const refusal = await rule(request, body)
    if (refusal) return response.writeHead(refusal[0]).end(`<Error><Code>${refusal[1]}</Code></Error>`)

    const { method, url } = request
    const { authorization, expect: _, ...headers } = request.headers
    const target = new URL(minio.endpoint + url)
    const query = Object.fromEntries(target.searchParams)
    const signer = await client.config.signer()
    const signed = await signer.sign({ method, headers, query, path: target.pathname } as never)

    const onward = http.request(target, { method, headers: signed.headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
    onward.on('error', () => request.socket.destroy()).end(body)
  })

  return listen(server)
}

const ignoring = (method: string, header: string): Rule => {
  return (request) => void (request.method === method && delete request.headers[header])
}

function open(location: string, endpoint = minio.endpoint, thread = THREAD) {
  const env = { ...minio.env, AWS_ENDPOINT_URL: endpoint, TAPFLOW_S3_CACHE_MB: '0' }

  return new S3Backend(location, { env, script: pathToFileURL(thread), isKnown: false })
}

const launch = (store: string, endpoint = minio.endpoint) => ({
  env: { ...minio.env, AWS_ENDPOINT_URL: endpoint, TAPFLOW_STORE: store, TAPFLOW_S3_CACHE_MB: '0' },
})

/** The thread's script on a machine whose clock is off. */
function withClockAhead(project: Project, minutes: number) {
  project.write({
    'skewed.cjs': `
      const now = ((real) => () => real() + ${minutes} * 60_000)(Date.now)
      globalThis.Date = class extends Date {
        static now = now
        constructor(...given) { super(...(given.length > 0 ? given : [now()])) }
      }
      require(${JSON.stringify(THREAD)})`,
  })

  return project.path('skewed.cjs')
}

test('a server that ignores a condition on a put is read, and never written', async ({ project }) => {
  const [store, fresh] = [await minio.newStore(), await minio.newStore()]
  project.writeFlow({ start: 'this.answer = 42' })
  await project.succeeds('run', launch(store))
  const before = await open(store).list('.')

  for (const header of ['If-None-Match', 'If-Match']) {
    const endpoint = await behind(ignoring('PUT', header.toLowerCase()))
    const attempts = [['run', fresh], ...['run', 'tag add Sample/1 good', 'gc --keep-last 0'].map((it) => [it, store])]

    for (const [words, location] of attempts) {
      const { code, stderr } = await project.start(words, launch(location, endpoint)).ended
      expect(stderr).toMatch(new RegExp(`unsafe-store.*ignores ${header} on a put`))
      expect(code).not.toBe(0)
    }

    expect(await project.artifacts('end', 'Sample/1', launch(store, endpoint))).toEqual({ answer: 42 })
  }

  expect([await open(store).list('.'), await open(fresh).list('.')]).toEqual([before, []])
})

test.for([
  ['If-None-Match', 501, 'NotImplemented'],
  ['If-Match', 501, 'NotImplemented'],
  ['If-Match', 412, 'PreconditionFailed'],
] as const)('a server that answers each %s with %d is found out', async ([header, status, code]) => {
  const endpoint = await behind(({ headers }) => (headers[header.toLowerCase()] ? [status, code] : undefined))

  expect(await open(await minio.newStore(), endpoint).findSwapFault('tmp/1')).toContain(`does not support ${header}`)
})

test('where a delete ignores If-Match, clearing a dead lock spares the live one that replaces it', async ({
  project,
}) => {
  const store = await minio.newStore()
  const [direct, lock] = [open(store), 'blobs/00/blob.lock']
  await direct.put(lock, [Buffer.from('dead')])
  await direct.put('blobs/00/other.lock', [Buffer.from('dead')])

  let isReplaced = false
  const endpoint = await behind(async (request) => {
    if (request.method === 'DELETE') delete request.headers['if-match']
    if (isReplaced || request.method === 'GET' || !request.url.includes(lock)) return undefined

    isReplaced = true
    await direct.put(lock, [Buffer.from('live')])
  })
  // The proxy signs with the right time, so all that this clock changes is the age of the locks.
  await open(store, endpoint, withClockAhead(project, 90)).tidy()

  expect([String(await direct.get(lock)), await direct.get('blobs/00/other.lock')]).toEqual(['live', undefined])
})

test('a bucket with Object Lock takes runs, large values and gc, with no checksum but Content-MD5', async ({
  project,
}) => {
  const Bucket = 'locked'
  const Rule = { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } } as const
  await client.send(new CreateBucketCommand({ Bucket, ObjectLockEnabledForBucket: true }))
  await client.send(
    new PutObjectLockConfigurationCommand({ Bucket, ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule } }),
  )

  // The proxy insists on a checksum, as Amazon does there. Older servers refuse the newer kinds.
  const parts: number[] = []
  const endpoint = await behind(({ method, url, headers }, body) => {
    if (Object.keys(headers).some((name) => /^x-amz-(sdk-)?checksum/.test(name))) return [501, 'NotImplemented']
    if (url.includes('partNumber')) parts.push(body.length)

    const isChecked = headers['content-md5'] === createHash('md5').update(body).digest('base64')
    return method === 'PUT' && !isChecked ? [400, 'InvalidRequest'] : undefined
  })

  const locked = launch(`s3://${Bucket}/team`, endpoint)
  project.writeFlow({ start: 'this.large = Buffer.alloc(9 * 2 ** 20, current.runId)', end: 'note(this.large[0])' })
  for (const words of ['run', 'run', 'tag add Sample/2 good']) await project.succeeds(words, locked)

  expect(await project.json('gc --keep-last 1', locked)).toMatchObject({ runs: [{ pathspec: 'Sample/1' }], blobs: 1 })
  expect([project.notes(), parts.length]).toEqual([[49, 50], 4])
  expect(await client.send(new HeadObjectCommand({ Bucket, Key: 'team/format.json' }))).toMatchObject({
    ObjectLockMode: 'COMPLIANCE',
  })
})

test.for([
  [20, 'is 20 minutes ahead of'],
  [-120, 'is 120 minutes behind'],
] as const)('a clock that is %d minutes off is named as the cause, each time', async ([minutes, text], { project }) => {
  const backend = open(await minio.newStore(), minio.endpoint, withClockAhead(project, minutes))
  const skew = { code: 'clock-skew', message: expect.stringContaining(`clock ${text} that of the S3 server`) }

  await expect(backend.getStream('read-by-head')).rejects.toMatchObject(skew)
  await expect(backend.get('read-by-get')).rejects.toMatchObject(skew)
})

test('a request that grew too old on its way is signed again', async () => {
  const refusals: Refusal[] = [[403, 'RequestTimeTooSkewed']]
  const backend = open(await minio.newStore(), await behind(() => refusals.shift()))

  await backend.put('key', [Buffer.from('value')])
  expect([String(await backend.get('key')), refusals]).toEqual(['value', []])
})
