import { afterAll, beforeAll } from 'vitest'
import { testFiles } from '../e2e/plugins/files-suite.js'
import { startMinio } from './servers.mjs'

let minio: Awaited<ReturnType<typeof startMinio>>

beforeAll(async () => {
  minio = await startMinio()
})

afterAll(() => minio?.stop())

testFiles(async () => ({ ...minio.env, TAPFLOW_STORE: await minio.newStore() }))
