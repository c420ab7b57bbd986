import { BundleCache } from '../runtime/load/bundle.js'
import { OpenBundles, type Script } from '../runtime/load/open-bundles.js'

/** A thread or a process that a step has started from one of the project's files. */
export function main(): Promise<void> {
  const script: Script = JSON.parse(process.argv[2]!)

  // The file sees the arguments that it would see if Node had started it.
  process.argv.splice(1, 2, script.file)
  return new OpenBundles(new BundleCache(script.root)).runScript(script)
}
