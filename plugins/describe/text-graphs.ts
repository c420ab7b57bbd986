import type { Plan } from '../../runtime/index.js'
import { edgesOf } from './edges.js'

function dotText(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`
}

/** The graph in Graphviz's language. */
export function toDot({ flowName, steps }: Plan): string {
  const nodes = steps.map(({ name, isJoin }) => `  ${dotText(name)}${isJoin ? ' [peripheries=2]' : ''}`)
  const edges = steps.flatMap(edgesOf).map(({ from, to, label }) => {
    return `  ${dotText(from)} -> ${dotText(to)}${label ? ` [label=${dotText(label)}]` : ''}`
  })

  return [`digraph ${dotText(flowName)} {`, '  node [shape=box, style=rounded]', ...nodes, ...edges, '}'].join('\n')
}

function mermaidText(text: string): string {
  return `"${text.replace(/["#&<>|`\n]/g, (char) => `#${char.charCodeAt(0)};`)}"`
}

/** The graph as a Mermaid flowchart. No step's name serves as its id: `end` is a keyword there. */
export function toMermaid({ steps }: Plan): string {
  const ids = new Map(steps.map(({ name }, index) => [name, `s${index}`]))
  const nodes = steps.map(
    ({ name, isJoin }) => `  ${ids.get(name)}${isJoin ? `[[${mermaidText(name)}]]` : `(${mermaidText(name)})`}`,
  )
  const edges = steps.flatMap(edgesOf).map(({ from, to, label }) => {
    return `  ${ids.get(from)} -->${label ? `|${mermaidText(label)}|` : ''} ${ids.get(to)}`
  })

  return ['flowchart TD', ...nodes, ...edges].join('\n')
}
