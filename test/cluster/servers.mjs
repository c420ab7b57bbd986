// Real servers for the cluster tests, on 127.0.0.1. `node test/cluster/servers.mjs` starts them for use by hand.
import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { freePorts } from '../free-ports.mjs'
import { binary } from './binaries.mjs'
import { startServer } from './server-process.mjs'

export { binary, freePorts, startServer }

const BUCKET = 'tapflow'
const CREDENTIALS = { accessKeyId: 'tapflow', secretAccessKey: 'tapflow-secret' }
const REGION = 'us-east-1'

/** MinIO with one bucket. `env` is for its clients, and `newStore()` gives an empty store's location. */
export async function startMinio() {
  const [port] = await freePorts(1)
  const endpoint = `http://127.0.0.1:${port}`

  const server = await startServer({
    command: binary('minio'),
    args: (folder) => ['server', '--address', `127.0.0.1:${port}`, path.join(folder, 'data')],
    env: {
      MINIO_UPDATE: 'off',
      MINIO_BROWSER: 'off',
      MINIO_CALLHOME_ENABLE: 'off',
      MINIO_ROOT_USER: CREDENTIALS.accessKeyId,
      MINIO_ROOT_PASSWORD: CREDENTIALS.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    isReady: () => ensureBucket(endpoint),
  })

  const env = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
  }

  let stores = 0
  return { ...server, env, endpoint, newStore: async () => `s3://${BUCKET}/store-${++stores}` }
}

/** MinIO answers its health check before it takes requests, so a real request tells when it is ready. */
async function ensureBucket(endpoint) {
  const { CreateBucketCommand, S3Client } = await import('@aws-sdk/client-s3')
  const client = new S3Client({
    endpoint,
    region: REGION,
    credentials: { ...CREDENTIALS },
    forcePathStyle: true,
    defaultsMode: 'standard',
    maxAttempts: 1,
  })

  try {
    await client.send(new CreateBucketCommand({ Bucket: BUCKET }), { abortSignal: AbortSignal.timeout(5000) })
    return true
  } catch (error) {
    return error.name === 'BucketAlreadyOwnedByYou'
  } finally {
    client.destroy()
  }
}

/** Temporal's development server, with the namespace `default`. `env` is for its clients. */
export async function startTemporal() {
  const [port] = await freePorts(1)
  const address = `127.0.0.1:${port}`
  const command = binary('temporal')
  const env = { TEMPORAL_VERSION_CHECK_DISABLED: '1' }
  const probe = ['workflow', 'count', '--address', address, '--disable-config-file']

  const server = await startServer({
    command,
    args: (folder) => [
      ...['server', 'start-dev', '--headless', '--ip', '127.0.0.1', '--port', String(port)],
      ...['--db-filename', path.join(folder, 'temporal.db'), '--disable-config-file'],
      ...['--dynamic-config-value', 'frontend.enableServerVersionCheck=false'],
      ...['--dynamic-config-value', 'history.transferProcessorMaxPollRPS=1000'],
    ],
    env,
    isReady: () => promisify(execFile)(command, probe, { env: { ...env, HOME: process.env.HOME }, timeout: 10_000 }),
  })

  return { ...server, address, env: { TEMPORAL_ADDRESS: address } }
}

if (process.argv[1] && fs.realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const [minio, temporal] = await Promise.all([startMinio(), startTemporal()])
  const variables = { ...minio.env, ...temporal.env, TAPFLOW_STORE: await minio.newStore() }

  for (const [name, value] of Object.entries(variables)) console.log(`export ${name}=${value}`)
  console.log('# Paste these into another shell. Ctrl-C stops the servers and removes their data.')
}
