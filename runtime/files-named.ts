import type { BundleSources } from './load/bundle.js'

/** The files and folders that each source of some bundles reads and writes. The parser is loaded on the first call. */
export async function filesNamedIn(
  bundles: readonly BundleSources[],
  root: string,
): Promise<Map<string, { read: string[]; changed: string[] }>> {
  const { Sources } = await import('./fingerprint/sources.js')
  return (await import('./fingerprint/named-files.js')).findNamedFiles(await Sources.read(bundles), root).bySource
}
