import fs from 'node:fs'
import path from 'node:path'
import { codeOf } from '../../core/errors.js'
import { makeFolder } from './make-folder.js'

// One system call moves less than 2 GiB.
const MAX_IO_BYTES = 2 ** 30

/** Runs a read or a write until it gets through. A child process may have made a shared pipe non-blocking. */
export function retrying(transfer: () => number): number {
  for (;;) {
    try {
      return transfer()
    } catch (error) {
      waitOut(error)
    }
  }
}

function waitOut(error: unknown): void {
  if (codeOf(error) === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)
  else if (codeOf(error) !== 'EINTR') throw error
}

/** Writes all of the data before it returns. */
export function writeFully(fd: number, data: string | Uint8Array): void {
  let written = 0

  if (typeof data === 'string') {
    try {
      written = fs.writeSync(fd, data)
      if (written === Buffer.byteLength(data)) return
    } catch (error) {
      waitOut(error)
    }
  }

  writeFrom(fd, typeof data === 'string' ? Buffer.from(data) : data, written)
}

function writeFrom(fd: number, bytes: Uint8Array, start: number): void {
  let written = start
  while (written < bytes.length) {
    written += retrying(() => fs.writeSync(fd, bytes, written, Math.min(bytes.length - written, MAX_IO_BYTES)))
  }
}

/** Fills a Buffer from `position` on, and returns how many bytes there were. */
export function readInto(fd: number, position: number, bytes: Buffer): number {
  const { length } = bytes
  let filled = 0

  while (filled < length) {
    const count = fs.readSync(fd, bytes.subarray(filled), 0, Math.min(length - filled, MAX_IO_BYTES), position + filled)
    if (count === 0) break
    filled += count
  }

  return filled
}

/** Reads `length` bytes from `position` on, or as many as there are. */
export function readFully(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length)
  return bytes.subarray(0, readInto(fd, position, bytes))
}

/** Writes a file so that no reader sees half of it. */
export function writeAtomically(file: string, data: string | Uint8Array): void {
  // Threads share their process's id.
  const staged = `${file}.${process.pid}${Math.random().toString(36).slice(1)}.tmp`

  makeFolder(path.dirname(file))
  fs.writeFileSync(staged, data)
  fs.renameSync(staged, file)
}

/** A folder and each folder above it, nearest first. */
export function foldersUp(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder ? [folder] : [folder, ...foldersUp(parent)]
}

/** Whether a file, and not a folder, is at this path. */
export function isFile(file: string): boolean {
  try {
    return fs.statSync(file, { throwIfNoEntry: false })?.isFile() ?? false
  } catch {
    return false
  }
}
