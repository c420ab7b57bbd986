import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { Accesses } from '../../core/artifacts/accesses.js'
import { itemAt } from '../../core/artifacts/items.js'
import type { Values } from '../../core/artifacts/values.js'
import type { RequestFrame } from '../../core/attempt/executor.js'
import { TapflowError } from '../../core/errors.js'
import type { ForeachFrame } from '../../core/flow/current.js'
import type { TaskInfo } from '../../core/hooks/hooks.js'

/** What only the process that makes an attempt can supply. */
export interface AttemptHost {
  signal(): AbortSignal
  /** Hears of `current.tempDir`, which someone must remove if this process is killed. */
  onTempDir?(folder: string): void
}

/** What `current` shows during one attempt. The costly parts are made on first use. */
export class TaskCurrent {
  readonly flowName: string
  readonly runId: string
  readonly stepName: string
  readonly taskId: string
  readonly pathspec: string
  readonly retryCount: number
  readonly originRunId: string | undefined
  readonly user: string
  readonly namespace: string
  readonly tags: readonly string[]
  readonly #frames: readonly RequestFrame[]
  readonly #values: Values
  readonly #host: AttemptHost
  /** The items that have been read, so that each read gives the same object. */
  #items: Map<RequestFrame, unknown> | undefined
  readonly #accesses: Accesses | undefined
  #tempDir: string | undefined

  constructor(task: TaskInfo, frames: readonly RequestFrame[], values: Values, host: AttemptHost, accesses?: Accesses) {
    const { run } = task
    this.flowName = run.flowName
    this.runId = run.runId
    this.stepName = task.stepName
    this.taskId = task.taskId
    this.pathspec = task.pathspec
    this.retryCount = task.attempt
    this.originRunId = run.originRunId
    this.user = run.user
    this.namespace = run.namespace
    this.tags = run.tags
    this.#frames = frames
    this.#values = values
    this.#accesses = accesses
    this.#host = host
  }

  get signal(): AbortSignal {
    return this.#host.signal()
  }

  get tempDir(): string {
    if (!this.#tempDir) {
      this.#tempDir = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-task-'))
      this.#host.onTempDir?.(this.#tempDir)
    }

    return this.#tempDir
  }

  get parallel(): { index: number; count: number } {
    const { index = 0, count = 1 } = this.#frames.findLast(({ list }) => list === undefined) ?? {}
    return { index, count }
  }

  get input(): unknown {
    this.#accesses?.read('input')
    const innermost = this.#frames.at(-1)
    return innermost?.list === undefined ? innermost?.index : this.#itemIn(innermost)
  }

  get index(): number | undefined {
    this.#accesses?.read('index')
    return this.#frames.at(-1)?.index
  }

  get foreachStack(): ForeachFrame[] {
    this.#accesses?.read('foreachStack')
    return this.#foreachs.map((frame) => ({ index: frame.index, count: frame.count, input: this.#itemIn(frame) }))
  }

  get #foreachs(): RequestFrame[] {
    return this.#frames.filter(({ list }) => list !== undefined)
  }

  #itemIn(frame: RequestFrame): unknown {
    if (this.#items?.has(frame)) return this.#items.get(frame)

    const item = this.#values.get(itemAt(frame.items!, frame.index, this.#values))
    if (typeof item !== 'number') this.#items = (this.#items ?? new Map()).set(frame, item)
    return item
  }

  /** The item of the innermost foreach over a list. This is static, to stay off `current`. */
  static itemOf(current: TaskCurrent, name: string): unknown {
    if (current.#accesses?.isHeard) current.#accesses.read(`item:${name}`)

    const frame = current.#frames.findLast(({ list }) => list !== undefined && list === name)
    if (frame) return current.#itemIn(frame)

    const lists = current.#foreachs.map(({ list }) => list)
    throw new TapflowError('no-such-foreach', `step "${current.stepName}" is not inside a foreach over "${name}"`, {
      hint:
        lists.length > 0
          ? `It is inside: ${lists.join(', ')}.`
          : `In the join, ask an input: inputs[0].itemOf('${name}').`,
    })
  }

  static removeTempDir(current: TaskCurrent): void {
    if (current.#tempDir) fs.rmSync(current.#tempDir, { recursive: true, force: true })
  }
}
