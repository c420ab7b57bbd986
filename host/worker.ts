import { serve } from '../core/worker/serve.js'
import { loadRun } from './restore.js'
import { shapesOf } from './shapes.js'

/** A worker process. `onWarm` is called after its first attempt, and after `end` with the flow's shapes. */
export function main(onWarm: (shapes: number) => void): Promise<void> {
  return serve(loadRun, (finished) => onWarm(finished ? shapesOf(finished) : 0))
}
