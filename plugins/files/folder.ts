import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'
import { type PluginContext, type RunInfo, type StoreBackend, suggest, TapflowError } from '../../runtime/index.js'
import { type Inherited, readInherited } from './inheritance.js'
import { foldersOf, isName, nameOf, pathOf } from './names.js'
import { chunksOf, sizeOf } from './source.js'
import type { FileSource, FileStream } from './types.js'

type RunIds = Pick<RunInfo, 'flowName' | 'runId' | 'originRunId'>

/** The files of one run: its own, and behind them those that it has inherited. */
export class FileFolder {
  readonly #own: ReturnType<typeof foldersOf>

  private constructor(
    readonly context: PluginContext,
    readonly backend: StoreBackend,
    readonly run: RunIds,
  ) {
    this.#own = foldersOf(run.flowName, run.runId)
  }

  static async open(context: PluginContext, run: RunIds): Promise<FileFolder> {
    return new FileFolder(context, (await context.engine.store()).backend, run)
  }

  async put(name: string, source: FileSource, taskId: string): Promise<void> {
    const { backend } = this
    const path = pathOf(name)
    const key = `${this.#own.files}/${path}`
    await this.#refuseClash(name, key)

    const chunks = chunksOf(name, source)
    if (backend.putStream) await backend.putStream(key, chunks, await sizeOf(source))
    else await backend.put(key, [await buffer(Readable.from(chunks))])

    // A task that dies before this has not succeeded, and so is never reused.
    const mark = `${this.#own.writers}/${taskId}/${path}`
    await backend.put(mark, [])
    await backend.sync([key, mark])
  }

  async get(name: string): Promise<FileStream> {
    const { stream } = await this.#find(name)
    const bytes = () => buffer(stream)

    return Object.assign(stream, { bytes, text: async () => (await bytes()).toString() })
  }

  async list(prefix = ''): Promise<string[]> {
    const { files } = this.#own
    const parent = prefix.slice(0, Math.max(0, prefix.lastIndexOf('/')))
    if (parent && !isName(parent)) return []

    // A disk cannot list what lies below a file.
    const isBelowFile = (await this.#fileAbove(prefix)) !== undefined
    const objects = isBelowFile ? [] : await this.backend.list(parent ? `${files}/${pathOf(parent)}` : files)
    const names = [
      ...objects.map(({ key }) => nameOf(key.slice(files.length + 1))),
      ...(await this.#inherited()).keys(),
    ]

    return [...new Set(names)].filter((name) => name.startsWith(prefix)).sort()
  }

  async url(name: string): Promise<string> {
    const { key, stream } = await this.#find(name)
    stream.destroy()

    const place = `${this.backend.location.replace(/(?<!\/)\/$/, '')}/${key}`
    return /^[a-z][a-z\d+.-]*:\/\//i.test(place) ? place : pathToFileURL(place).href
  }

  async #find(name: string): Promise<{ key: string; stream: Readable }> {
    const { flowName, runId } = this.run
    const path = pathOf(name)
    const lookIn = async (holder: string | undefined) => {
      const key = holder && `${foldersOf(flowName, holder).files}/${path}`
      const stream = key && (await this.#read(key))
      return key && stream ? { key, stream } : undefined
    }

    const found = (await lookIn(runId)) ?? (await lookIn((await this.#inherited()).get(name)))
    if (found) return found

    const names = await this.list()
    throw new TapflowError('no-such-file', `${flowName}/${runId} has no file ${JSON.stringify(name)}`, {
      hint: names.length > 0 ? suggest(name, names) : 'It has no files. A step stores one with current.files.put.',
    })
  }

  async #inherited(): Promise<Inherited> {
    const { flowName, runId, originRunId } = this.run
    return originRunId === undefined ? new Map() : readInherited(this.context, `${flowName}/${runId}`)
  }

  async #read(key: string): Promise<Readable | undefined> {
    if (this.backend.getStream) return this.backend.getStream(key)

    const bytes = await this.backend.get(key)
    return bytes && Readable.from([bytes], { objectMode: false })
  }

  async #has(key: string): Promise<boolean> {
    const stream = await this.#read(key)
    stream?.destroy()

    return stream !== undefined
  }

  /** The file whose name is that of one of the folders in `name`. */
  async #fileAbove(name: string): Promise<string | undefined> {
    for (const { index } of name.matchAll(/\//g)) {
      const above = name.slice(0, index)
      if (isName(above) && (await this.#has(`${this.#own.files}/${pathOf(above)}`))) return above
    }

    return undefined
  }

  /** A bucket would allow both `a` and `a/b`. A disk does not, and a flow must do the same on either. */
  async #refuseClash(name: string, key: string): Promise<void> {
    const isFolder = async () => {
      try {
        return (await this.backend.names(key)).length > 0
      } catch (error) {
        // A disk cannot list a file.
        if (await this.#has(key)) return false
        throw error
      }
    }

    const taken = (await this.#fileAbove(name)) ?? ((await isFolder()) ? name : undefined)
    if (taken === undefined) return

    throw new TapflowError('bad-file-name', `${JSON.stringify(taken)} cannot be both a file and a folder`, {
      hint: `Give ${JSON.stringify(name)} another name.`,
    })
  }
}
