import { fileURLToPath } from 'node:url'
import type { WorkerKind } from '../runtime/engine/worker-start.js'
import { workerEnv } from './early-worker.js'

/** How this installation starts a worker. */
export function workerKind(): WorkerKind {
  return { node: process.execPath, script: fileURLToPath(new URL('./worker.cjs', import.meta.url)), env: workerEnv() }
}
