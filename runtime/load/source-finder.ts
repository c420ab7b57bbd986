import { SourceMap, type SourceMapping } from 'node:module'
import type { Bundle } from './bundle.js'

/** A class or a method, as the user wrote it. */
export interface Written {
  /** File and line of an offset in its compiled text. */
  placeAt(offset: number): string
  source: string
  /** Its doc comment. */
  description: string | undefined
}

interface Position {
  file: string
  line: number
  offset: number
}

const LINE_END = /\r\n|[\n\r\u2028\u2029]/g
const QUOTED_OR_COMMENT = /'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\.|[^`\\])*`|\/\/.*|\/\*[\s\S]*?\*\//g
const ONLY_KEYWORDS = /^(?:\s|\b(?:export|default|abstract|class|public|protected|private|override|async)\b)*$/

function lineStartsOf(text: string): number[] {
  return [0, ...Array.from(text.matchAll(LINE_END), (match) => match.index + match[0].length)]
}

/** Leads from compiled code back to its source, through a bundle's source map. */
export class SourceFinder {
  readonly #map: SourceMap
  readonly #lineStarts = new Map<string, number[]>()

  constructor(readonly bundle: Bundle) {
    this.#map = new SourceMap(bundle.map)
  }

  /** The source file behind a line and column of the bundle, both from 0. */
  fileAt(line: number, column: number): string | undefined {
    const { originalSource } = this.#map.findEntry(line, column) as Partial<SourceMapping>
    return originalSource && decodeURIComponent(originalSource)
  }

  /** Finds compiled text. Two classes may have a method with the same text, so the search starts at its `owner`. */
  find(text: string, owner = text): Written | undefined {
    const { code, sources } = this.bundle
    const ownerStart = code.indexOf(owner)
    const start = ownerStart < 0 ? -1 : code.indexOf(text, ownerStart)
    const first = start < 0 ? undefined : this.#positionOf(start + (/^async\s+(?!\()/.exec(text)?.[0].length ?? 0))
    const last = this.#positionOf(start + text.length - 1)
    if (!first) return undefined

    const source = sources[first.file]!
    const head = source.slice(0, first.offset).replace(/\basync\s+$/, '')
    const isWhole = last?.file === first.file && source[last.offset] === '}'
    // An empty body has no position for its closing brace.
    const end = isWhole ? last.offset : source.indexOf('}', Math.max(first.offset, last?.offset ?? 0))

    return {
      placeAt: (offset) => {
        const { file, line } = (offset > 0 && this.#positionOf(start + offset)) || first
        return `${file}:${line}`
      },
      source: source.slice(head.length, end + 1).replaceAll('\r\n', '\n'),
      description: docCommentEnding(head),
    }
  }

  #positionOf(offset: number): Position | undefined {
    const starts = this.#startsIn(this.bundle.code)
    const line = starts.findLastIndex((start) => start <= offset)
    if (line < 0) return undefined

    const entry = this.#map.findEntry(line, offset - starts[line]!) as SourceMapping
    const file = decodeURIComponent(entry.originalSource ?? '')
    if (!Object.hasOwn(this.bundle.sources, file)) return undefined

    const lineStart = this.#startsIn(this.bundle.sources[file]!)[entry.originalLine] ?? 0
    return { file, line: entry.originalLine + 1, offset: lineStart + entry.originalColumn }
  }

  #startsIn(text: string): number[] {
    if (!this.#lineStarts.has(text)) this.#lineStarts.set(text, lineStartsOf(text))
    return this.#lineStarts.get(text)!
  }
}

/** The doc comment that only decorators and keywords follow, up to the end of this text. */
function docCommentEnding(head: string): string | undefined {
  const start = head.lastIndexOf('/**')
  const end = head.indexOf('*/', start)
  if (start < 0 || end < 0) return undefined

  let between = head.slice(end + 2).replace(QUOTED_OR_COMMENT, '')
  for (let before = ''; before !== between; between = between.replace(/\([^()]*\)/g, ' ')) before = between
  if (!ONLY_KEYWORDS.test(between.replace(/@[\p{L}\d_$.]+/gu, ' '))) return undefined

  const lines = head.slice(start + 3, end).split(LINE_END)
  return (
    lines
      .map((line) => line.replace(/^\s*\*? ?/, '').trimEnd())
      .join('\n')
      .trim() || undefined
  )
}
