import type { GraphStep } from '../../runtime/index.js'
import { type Edge, edgesOf } from './edges.js'

/** What a drawing adds to one step. */
export interface StepLook {
  /** A second line, below its name. */
  caption?: string | undefined
  /** For a page's own style sheet. */
  className?: string | undefined
  /** Makes it a link. */
  href?: string | undefined
}

interface Point {
  x: number
  y: number
}

type Box = Point & { width: number; height: number }

// The text is monospaced, so its width is known without a browser.
const NAME_CHAR_WIDTH = 8.5
const LABEL_CHAR_WIDTH = 6.7
const MARGIN = 12
const LOOP_REACH = 30

function escapeXml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`).replace(/\p{Cc}/gu, ' ')
}

function at({ x, y }: Point): string {
  return `${x.toFixed(1)},${y.toFixed(1)}`
}

function textAt({ x, y }: Point, text: string, attributes: string): string {
  return `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" dominant-baseline="central" ${attributes}>${escapeXml(text)}</text>`
}

function drawEdge(path: string, label: string | undefined, place: Point): string {
  const line = `<path d="${path}" fill="none" stroke="#8b95a5" stroke-width="1.4" marker-end="url(#arrow)"/>`
  return `<g class="edge">${line}${label ? textAt(place, label, 'font-size="11" fill="#566173" text-anchor="middle"') : ''}</g>`
}

/** A smooth line from the first point to the last, which bends at those between. */
function curveThrough(points: Point[]): string {
  const bends = points.slice(1, -1).map((point, index) => {
    const next = points[index + 2]!
    return `Q${at(point)} ${at(index === points.length - 3 ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 })}`
  })

  return `M${at(points[0]!)} ${bends.join(' ') || `L${at(points.at(-1)!)}`}`
}

function labelWidth(label = ''): number {
  return label.length * LABEL_CHAR_WIDTH
}

function drawLoop({ label }: Edge, { x, y, width }: Box): string {
  const right = x + width / 2
  const turn = (dy: number, dx = 0) => at({ x: right + dx, y: y + dy })
  const path = `M${turn(8)} C${turn(18, LOOP_REACH)} ${turn(-18, LOOP_REACH)} ${turn(-8)}`

  return drawEdge(path, label, { x: right + LOOP_REACH + labelWidth(label) / 2, y })
}

function drawStep(
  { name, isJoin }: GraphStep,
  { x, y, width, height }: Box,
  { caption, className = '', href }: StepLook,
): string {
  const shape = `x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}" rx="${isJoin ? height / 2 : 7}"`
  const content = [
    `<rect ${shape} fill="#f4f6fa" stroke="#8b95a5" stroke-width="1.4"/>`,
    textAt({ x, y: caption ? y - 8 : y }, name, 'font-size="14" fill="#1b2330" text-anchor="middle"'),
    caption
      ? textAt({ x, y: y + 10 }, caption, 'class="caption" font-size="11" fill="#566173" text-anchor="middle"')
      : '',
  ].join('')

  const classes = `class="${escapeXml(`step ${className}`.trim())}"`
  return href === undefined ? `<g ${classes}>${content}</g>` : `<a ${classes} href="${escapeXml(href)}">${content}</a>`
}

/** Draws a graph as SVG. Its parts have the classes `backdrop`, `step`, `caption` and `edge`. */
export async function drawGraph(
  steps: readonly GraphStep[],
  lookOf: (step: string) => StepLook = () => ({}),
): Promise<string> {
  const { Graph, layout } = await import('@dagrejs/dagre')
  const graph = new Graph().setGraph({ nodesep: 36, ranksep: 36, marginx: MARGIN, marginy: MARGIN })
  const edges = steps.flatMap(edgesOf)
  const ids = new Map(steps.map(({ name }, index) => [name, `s${index}`]))
  const loops = new Map(edges.filter(({ from, to }) => from === to).map((edge) => [edge.from, edge]))

  // A loop is drawn by hand, in room that is kept free on both sides so that the step stays centred.
  const roomFor = (name: string) => (loops.has(name) ? 2 * (LOOP_REACH + labelWidth(loops.get(name)?.label)) : 0)

  for (const { name } of steps) {
    const { caption } = lookOf(name)
    const width = Math.ceil(Math.max(name.length * NAME_CHAR_WIDTH, labelWidth(caption)) + 36)
    graph.setNode(ids.get(name)!, { width: width + roomFor(name), height: caption ? 48 : 34 })
  }

  const arrows = edges.filter(({ from, to }) => from !== to)
  for (const { from, to, label } of arrows) {
    graph.setEdge(ids.get(from)!, ids.get(to)!, {
      width: labelWidth(label),
      height: label ? 14 : 0,
      labelpos: 'r',
      labeloffset: 8,
    })
  }

  layout(graph)

  const boxOf = (name: string): Box => {
    const box = graph.node(ids.get(name)!) as Box
    return { ...box, width: box.width - roomFor(name) }
  }

  // dagre ends an arrow on the wider box that includes a loop's room.
  const onBox = ({ x, y }: Point, name: string): Point => {
    const box = boxOf(name)
    const reach = box.width / 2 - 14
    return {
      x: Math.min(box.x + reach, Math.max(box.x - reach, x)),
      y: box.y + (Math.sign(y - box.y) * box.height) / 2,
    }
  }

  const drawArrow = ({ from, to, label }: Edge) => {
    const placed = graph.edge(ids.get(from)!, ids.get(to)!) as Point & { points: Point[] }
    const inner = placed.points.slice(1, -1)
    const points = [onBox(inner[0]!, from), ...inner, onBox(inner.at(-1)!, to)]

    return drawEdge(curveThrough(points), label, placed)
  }

  const [width, height] = [graph.graph().width, graph.graph().height].map((size) => Math.ceil(size ?? 0))

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="ui-monospace, Menlo, Consolas, monospace">`,
    '<defs><marker id="arrow" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" orient="auto"><path d="M0,0 L10,5 L0,10 z" fill="#8b95a5"/></marker></defs>',
    '<rect class="backdrop" width="100%" height="100%" fill="#fff"/>',
    ...arrows.map(drawArrow),
    ...[...loops].map(([name, edge]) => drawLoop(edge, boxOf(name))),
    ...steps.map((step) => drawStep(step, boxOf(step.name), lookOf(step.name))),
    '</svg>',
  ].join('\n')
}
