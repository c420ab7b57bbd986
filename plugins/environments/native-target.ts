import fs from 'node:fs'

let libc: string | undefined

/** The C library of this process, on Linux, where there are two. Node's own report takes far longer to say. */
export function libcOf(): string | undefined {
  if (process.platform !== 'linux') return undefined

  const maps = '/proc/self/maps'
  libc ??= fs.existsSync(maps) && fs.readFileSync(maps, 'latin1').includes('/ld-musl-') ? 'musl' : 'glibc'

  return libc
}

/** What a native addon must be built for, such as `linux-x64-glibc-abi115`. By default, for the Node that runs. */
export function nativeTarget(node = `abi${process.versions.modules}`): string {
  return [process.platform, process.arch, libcOf(), node].filter(Boolean).join('-')
}
