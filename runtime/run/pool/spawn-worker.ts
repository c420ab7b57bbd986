import { type ChildProcess, spawn } from 'node:child_process'
import { availableParallelism } from 'node:os'
import type { WorkerKind } from '../../engine/worker-start.js'

const NODES_V8_THREADS = 4

/** With few cores, V8's threads would crowd out the step while they optimise its code. */
function flagsFor({ NODE_OPTIONS = '' }: NodeJS.ProcessEnv): string[] {
  const threads = Math.max(1, availableParallelism() - 1)
  return threads < NODES_V8_THREADS && !NODE_OPTIONS.includes('pool') ? [`--v8-pool-size=${threads}`] : []
}

/** Starts a worker's process, in a group of its own. It runs none of the user's code until it is told its run. */
export function spawnWorker({ node, script, env }: WorkerKind): ChildProcess {
  return spawn(node, [...flagsFor(env), script], { env, detached: true, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] })
}
