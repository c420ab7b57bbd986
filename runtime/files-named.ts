import type { findNamedFiles } from './fingerprint/named-files.js'
import type { BundleSources } from './fingerprint/sources.js'

/** The files and folders that the sources of some bundles name. The parser is loaded on the first call. */
export async function filesNamedIn(
  bundles: readonly BundleSources[],
  root: string,
): Promise<ReturnType<typeof findNamedFiles>> {
  const { Sources } = await import('./fingerprint/sources.js')
  return (await import('./fingerprint/named-files.js')).findNamedFiles(await Sources.read(bundles), root)
}
