import type { GraphStep } from '../../runtime/index.js'

/** One arrow of a graph. */
export interface Edge {
  from: string
  to: string
  /** Says when it is taken, or how many tasks it starts. */
  label?: string | undefined
}

/** The arrows that leave a step. Cases of a switch that lead to one step share an arrow. */
export function edgesOf({ name: from, next }: GraphStep): Edge[] {
  if (next.kind === 'end') return []
  if (next.kind === 'linear') return [{ from, to: next.target }]
  if (next.kind === 'branch') return next.targets.map((to) => ({ from, to }))
  if (next.kind === 'gang') return [{ from, to: next.target, label: next.size ? `gang of ${next.size}` : 'gang' }]

  if (next.kind === 'foreach') {
    const pace = next.maxParallel ? `, ${next.maxParallel} at a time` : ''
    return [{ from, to: next.target, label: `each of ${next.list}${pace}` }]
  }

  const targets = new Set([...next.cases.map(([, target]) => target), ...(next.default ? [next.default] : [])])

  return [...targets].map((to) => {
    const values = next.cases.filter(([, target]) => target === to).map(([value]) => value)
    const labels = [values.length > 0 && `${next.condition} = ${values.join(', ')}`, to === next.default && 'otherwise']

    return { from, to, label: labels.filter(Boolean).join(', or ') }
  })
}
