import { TapflowError } from '../../core/errors.js'
import { type FlowClass, isFlowClass } from '../../core/flow/flow-spec.js'
import type { Exports } from '../load/code-loader.js'

/** A file's flow: its default export, or the only flow that it exports beside that flow's bases. */
export function flowIn(exports: Exports, file: string): FlowClass {
  // A CommonJS file's exports arrive as its default export.
  const nested = typeof exports.default === 'object' ? (exports.default as Exports | null) : undefined
  const chosen = [exports.default, nested?.default].find(isFlowClass)
  if (chosen) return chosen

  const flows = [...new Set(Object.values({ ...nested, ...exports }).filter(isFlowClass))]
  const [only, ...others] = flows.filter((base) => !flows.some((flow) => flow.prototype instanceof base))
  if (only && others.length === 0) return only

  throw only
    ? new TapflowError(
        'no-flow',
        `${file} exports several flows: ${[only, ...others].map(({ name }) => name).join(', ')}`,
        {
          hint: 'Make one of them the default export.',
        },
      )
    : new TapflowError('no-flow', `${file} exports no flow`, {
        hint: 'Write export default class MyFlow extends FlowSpec { … }.',
      })
}
