import { saveCaches, start } from './boot.mjs'

// A `launch` tap can choose any Node.
if (Number.parseInt(process.versions.node, 10) < 20) {
  console.error(`a step needs Node 20 or newer, and ${process.execPath} is Node ${process.versions.node}`)
  process.exit(1)
}

// A process or a thread that a step starts must not inherit the worker's flags.
process.execArgv = []

// A worker is killed when its run ends, so it cannot save its cache on exit.
start('worker').worker(saveCaches)
