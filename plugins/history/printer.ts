import { type StreamName, TapflowError } from '../../runtime/index.js'

const BATCH_LENGTH = 2 ** 16

/** Prints in batches and waits for a slow reader, so that output of any size takes little memory. */
export class Printer {
  /** Whether the reader has gone, as with `| head`. */
  isClosed = false
  #stream: StreamName = 'stdout'
  #batch: Buffer[] = []
  #length = 0

  async print(data: string | Buffer, stream: StreamName = 'stdout'): Promise<void> {
    if (stream !== this.#stream || this.#length >= BATCH_LENGTH) await this.flush()

    this.#stream = stream
    this.#batch.push(typeof data === 'string' ? Buffer.from(data) : data)
    this.#length += data.length
  }

  async flush(): Promise<void> {
    const bytes = Buffer.concat(this.#batch)
    this.#batch = []
    this.#length = 0
    if (bytes.length === 0 || this.isClosed) return

    const stream = this.#stream
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      process[stream].write(bytes, resolve)
    })
    if (!error || stream === 'stderr') return
    if (error.code !== 'EPIPE') throw new TapflowError('output-failed', `cannot write the output: ${error.message}`)

    this.isClosed = true
  }
}
