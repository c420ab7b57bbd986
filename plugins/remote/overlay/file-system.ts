// Puts an overlay behind `node:fs`. A frozen file keeps its path, so only what is read there changes.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Overlay } from './overlay.js'
import { unwrapped, wrap } from './wrap.js'

/** What a function does with an argument. To `open` is to read or to write, as the flags after it say. */
type Access = 'read' | 'write' | 'open' | 'add' | 'none'

/** Streams are not here, as they call `fs.open`. */
const ACCESSES: Record<string, Access[]> = {
  access: ['read'],
  exists: ['read'],
  stat: ['read'],
  lstat: ['read'],
  readdir: ['read'],
  opendir: ['read'],
  readFile: ['read'],
  openAsBlob: ['read'],
  open: ['open'],
  writeFile: ['write'],
  appendFile: ['write'],
  truncate: ['write'],
  unlink: ['write'],
  rm: ['write'],
  rmdir: ['write'],
  mkdir: ['add'],
  rename: ['write', 'write'],
  copyFile: ['read', 'write'],
  cp: ['read', 'write'],
  link: ['none', 'write'],
  symlink: ['none', 'write'],
}

function isForWriting(flags: unknown): boolean {
  if (typeof flags === 'string') return /[wa+]/.test(flags)

  return typeof flags === 'number' && (flags & (fs.constants.O_WRONLY | fs.constants.O_RDWR)) !== 0
}

/** The path in an argument, which may also be a descriptor. */
export function pathIn(argument: unknown): string | undefined {
  if (argument instanceof URL) return argument.protocol === 'file:' ? fileURLToPath(argument) : undefined

  return typeof argument === 'string' ? argument : undefined
}

function redirect(overlay: Overlay, argument: unknown, access: Access): unknown {
  const given = pathIn(argument)
  // A bare path is not how code names a file, and reads the project as it is.
  if (given === undefined || access === 'none' || (access === 'read' && !path.isAbsolute(given))) return argument

  const full = path.resolve(given)
  const place = overlay.inProject(full)

  if (access === 'write') overlay.noteWrite(place)
  if (access === 'add' && !fs.existsSync(overlay.copyOf(place))) overlay.noteNewEntry(path.dirname(place))

  const target = access === 'read' ? overlay.forReading(place) : place
  return target === full ? argument : target
}

/** Makes this process read frozen files from their copies, and note what it writes. */
export function wrapFileSystem(overlay: Overlay): void {
  for (const [name, accesses] of Object.entries(ACCESSES)) {
    const call = (args: unknown[], proceed: () => unknown) => {
      for (const [index, access] of accesses.slice(0, args.length).entries()) {
        const meant = access !== 'open' ? access : isForWriting(args[1]) ? 'write' : 'read'
        args[index] = unwrapped(() => redirect(overlay, args[index], meant))
      }

      return proceed()
    }

    wrap(fs, name, call)
    wrap(fs, `${name}Sync`, call)
    wrap(fs.promises, name, call)
  }
}
