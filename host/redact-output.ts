import { environmentWatcher, learnEnvironment } from '../core/redaction/known-secrets.js'
import { isRedacting, StreamMask, tappedBytes } from '../core/redaction/redact.js'

/** How long the start of what may be a secret waits for the rest. */
const HOLD_MS = 250

/** Masks secrets in all that this process prints, whoever prints it: a command, a plugin or a flow's module. */
export function redactOutput(): void {
  learnEnvironment()
  for (const stream of [process.stdout, process.stderr]) guard(stream)
}

function guard(stream: NodeJS.WriteStream): void {
  const write = stream.write.bind(stream) as (data: string | Uint8Array, ...rest: unknown[]) => boolean
  const mask = new StreamMask()
  // A module may set a variable and print it at once.
  const look = environmentWatcher()
  let timer: NodeJS.Timeout | undefined

  const release = () => {
    if (mask.isHolding && stream.writable) write(tappedBytes(mask.flush()))
  }

  process.on('exit', release)

  stream.write = (data: string | Uint8Array, ...rest: unknown[]) => {
    // An empty write asks when all before it is out.
    if (data?.length === 0) release()
    else look()

    const isData = typeof data === 'string' || data instanceof Uint8Array
    if (!isData || !isRedacting()) return write(data, ...rest)

    const encoding = rest.find((each) => typeof each === 'string') as BufferEncoding | undefined
    const bytes = mask.add(typeof data === 'string' ? Buffer.from(data, encoding) : Buffer.from(data))

    clearTimeout(timer)
    if (mask.isHolding) timer = setTimeout(release, HOLD_MS).unref()

    return write(
      tappedBytes(bytes),
      rest.find((each) => typeof each === 'function'),
    )
  }
}
