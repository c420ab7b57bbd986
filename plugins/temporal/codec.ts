import { promisify } from 'node:util'
import zlib from 'node:zlib'
import type { DataConverter, Payload } from '@temporalio/client'
import { INLINE_BYTES } from './workflows/contract.js'

const GZIP = 'binary/gzip'

async function compress(payload: Payload): Promise<Payload> {
  const { metadata, data } = payload
  if (!metadata?.encoding || !data || data.length < INLINE_BYTES) return payload

  return {
    metadata: { ...metadata, encoding: Buffer.from(GZIP), innerEncoding: metadata.encoding },
    data: await promisify(zlib.gzip)(data),
  }
}

/** A payload as it was before compression. */
export async function expand(payload: Payload): Promise<Payload> {
  const { innerEncoding, ...metadata } = payload.metadata ?? {}
  if (!innerEncoding || Buffer.from(metadata.encoding ?? []).toString() !== GZIP) return payload

  return { metadata: { ...metadata, encoding: innerEncoding }, data: await promisify(zlib.gunzip)(payload.data!) }
}

/** Compresses large payloads: the inputs of a wide join, and the state that a new history begins with. */
export const dataConverter: DataConverter = {
  payloadCodecs: [
    {
      encode: (payloads) => Promise.all(payloads.map(compress)),
      decode: (payloads) => Promise.all(payloads.map(expand)),
    },
  ],
}
