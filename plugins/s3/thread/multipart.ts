import { randomBytes } from 'node:crypto'
import type { Connection, Try } from './connection.js'
import type { Failure } from './failures.js'
import { bodyOf, head, placeOf } from './objects.js'

/** An upload in parts that is under way. */
export interface Upload {
  key: string
  UploadId: string | undefined
  writer: string
}

/** Starts an upload. Nothing shows under the key until it is completed. */
export async function startUpload(s3: Connection, key: string): Promise<Upload> {
  const writer = randomBytes(8).toString('hex')
  const { UploadId } = await s3.request(`write ${key}`, ({ sdk, client, options }) =>
    client.send(new sdk.CreateMultipartUploadCommand({ ...placeOf(s3, key), Metadata: { writers: writer } }), options),
  )

  return { key, UploadId, writer }
}

/** Sends a part, counted from 1, and gives its ETag. */
export async function sendPart(s3: Connection, { key, UploadId }: Upload, PartNumber: number, Body: Uint8Array) {
  const send = ({ sdk, client, options }: Try) =>
    client.send(new sdk.UploadPartCommand({ ...placeOf(s3, key), UploadId, PartNumber, ...bodyOf(Body) }), options)

  return (await s3.request(`write ${key}`, send, Body.length)).ETag ?? ''
}

/** Makes the object out of its parts. */
export function completeUpload(s3: Connection, { key, UploadId, writer }: Upload, etags: string[], size: number) {
  const MultipartUpload = { Parts: etags.map((ETag, index) => ({ ETag, PartNumber: index + 1 })) }

  const send = async ({ sdk, client, options }: Try) => {
    const command = new sdk.CompleteMultipartUploadCommand({ ...placeOf(s3, key), UploadId, MultipartUpload })

    await client.send(command, options).catch(async (failure: Failure) => {
      // An earlier try, whose answer was lost, may have completed it.
      if (failure.name !== 'NoSuchUpload' || !(await head(s3, key))?.writers.includes(writer)) throw failure
    })
  }

  // Joining the parts can take minutes, though far less than sending them.
  return s3.request(`write ${key}`, send, size / 100)
}

/** Frees the parts that have been sent. */
export async function abortUpload(s3: Connection, { key, UploadId }: Upload): Promise<void> {
  await s3.request(`write ${key}`, ({ sdk, client, options }) =>
    client.send(new sdk.AbortMultipartUploadCommand({ ...placeOf(s3, key), UploadId }), options),
  )
}
