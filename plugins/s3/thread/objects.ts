import { createHash } from 'node:crypto'
import type { StoredObject } from '../../../runtime/index.js'
import type { Connection, Try } from './connection.js'
import { type Failure, isAbsent, statusOf } from './failures.js'

/** What the server says of an object. */
export interface Head {
  size: number
  etag: string
  /** The ids of the last writes that asked to be known again, newest first. */
  writers: string[]
}

/** A part of an object. With `etag`, reading fails where the object has been replaced. */
export interface Range {
  start: number
  end: number
  etag?: string
}

/** Where the key lies, as the SDK takes it. */
export function placeOf({ address }: Connection, key: string) {
  return { Bucket: address.bucket, Key: address.prefix + key }
}

/** The body of an upload. A bucket with Object Lock takes none without a checksum, and every server knows this one. */
export function bodyOf(Body: Uint8Array) {
  return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') }
}

function headOf(output: { ContentLength?: number; ETag?: string; Metadata?: Record<string, string> }): Head {
  return {
    size: output.ContentLength ?? 0,
    etag: output.ETag ?? '',
    writers: output.Metadata?.writers?.split('.') ?? [],
  }
}

function unlessAbsent(failure: unknown): undefined {
  if (!isAbsent(failure)) throw failure
}

/** One try at reading an object. */
export async function fetchObject(s3: Connection, { sdk, client, options, progress }: Try, key: string, range?: Range) {
  const part = range && { Range: `bytes=${range.start}-${range.end - 1}`, IfMatch: range.etag }
  const output = await client
    .send(new sdk.GetObjectCommand({ ...placeOf(s3, key), ...part }), options)
    .catch(unlessAbsent)
  if (!output) return undefined

  const chunks = output.Body as AsyncIterable<Uint8Array>
  let bytes = new Uint8Array(output.ContentLength ?? 0)
  let size = 0

  for await (const chunk of chunks) {
    // A proxy may answer without a length.
    if (size + chunk.length > bytes.length) bytes = grown(bytes, 2 * (size + chunk.length))
    bytes.set(chunk, size)
    size += chunk.length
    progress()
  }

  return { ...headOf(output), bytes: bytes.subarray(0, size) }
}

function grown(bytes: Uint8Array, size: number) {
  const larger = new Uint8Array(size)
  larger.set(bytes)

  return larger
}

/** An object, or a range of it. */
export function get(s3: Connection, key: string, range?: Range) {
  return s3.request(`read ${key}`, (attempt) => fetchObject(s3, attempt, key, range))
}

/** What is known of an object, without its bytes. */
export function head(s3: Connection, key: string): Promise<Head | undefined> {
  return s3.request(`read ${key}`, ({ sdk, client, options }) =>
    client.send(new sdk.HeadObjectCommand(placeOf(s3, key)), options).then(headOf, unlessAbsent),
  )
}

/** Writes an object in one request. */
export async function put(s3: Connection, key: string, Body: Uint8Array): Promise<void> {
  const send = ({ sdk, client, options }: Try) =>
    client.send(new sdk.PutObjectCommand({ ...placeOf(s3, key), ...bodyOf(Body) }), options)

  await s3.request(`write ${key}`, send, Body.length)
}

/** Deletes an object. Not every server heeds `IfMatch`. */
export function remove(s3: Connection, key: string, IfMatch?: string): Promise<void> {
  return s3.request(`delete ${key}`, async ({ sdk, client, options }) => {
    await client
      .send(new sdk.DeleteObjectCommand({ ...placeOf(s3, key), IfMatch }), options)
      .catch((failure: Failure) => {
        if (![409, 412].includes(statusOf(failure)) || !IfMatch) unlessAbsent(failure)
      })
  })
}

/** All that starts with `prefix`, page after page. With `isShallow`, what lies deeper is given as folders. */
export async function listing(s3: Connection, prefix: string, { after = '', isShallow = false } = {}) {
  const { Bucket, Key: Prefix } = placeOf(s3, prefix)
  const objects: StoredObject[] = []
  const folders: string[] = []
  let ContinuationToken: string | undefined

  do {
    const page = await s3.request(`list ${prefix || 'the store'}`, ({ sdk, client, options }) => {
      const from = ContinuationToken ? { ContinuationToken } : after && { StartAfter: placeOf(s3, after).Key }
      const Delimiter = isShallow ? '/' : undefined
      return client.send(
        new sdk.ListObjectsV2Command({ Bucket, Prefix, Delimiter, EncodingType: 'url', ...from }),
        options,
      )
    })

    // XML cannot carry every character of a key, so keys come encoded as in a form.
    const decoded = (text: string) => (page.EncodingType ? decodeURIComponent(text.replaceAll('+', ' ')) : text)
    const keyIn = (text = '') => decoded(text).slice(s3.address.prefix.length)

    for (const { Key, Size = 0, LastModified, ETag = '' } of page.Contents ?? []) {
      const key = keyIn(Key)
      // Consoles make an empty object to stand for a folder.
      if (key && !key.endsWith('/')) objects.push({ key, size: Size, modifiedAt: Number(LastModified), version: ETag })
    }

    for (const folder of page.CommonPrefixes ?? []) folders.push(keyIn(folder.Prefix).slice(0, -1))
    ContinuationToken = page.NextContinuationToken
  } while (ContinuationToken)

  return { objects, folders }
}
