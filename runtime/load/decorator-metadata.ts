import { serializable } from '../../core/artifacts/serializable.js'
import { TapflowError } from '../../core/errors.js'
import { applicationOf } from '../../core/extensions/definition.js'
import { step } from '../../core/extensions/notes.js'

/** A source, and a line and a column in it, both from 0. */
export type SourcePlace = [source: string, line: number, column: number]

/**
 * esbuild has no type checker, and so emits no decorator metadata. tapflow's own decorators read none. Any other may,
 * and would find nothing without a word.
 */
export function refuseMetadata(
  decorators: readonly unknown[],
  places: readonly SourcePlace[],
  tsconfig: string,
  textOf: (source: string) => string | undefined,
): void {
  const index = decorators.findIndex((each) => each !== step && each !== serializable && !applicationOf(each))
  if (index < 0) return

  const [source, line, column] = places[index]!
  const text = textOf(source)?.split(/\r\n|[\n\r]/)[line] ?? ''
  const name = /^@[\p{L}\d_$.]+/u.exec(text.slice(text.lastIndexOf('@', column)))?.[0] ?? 'a decorator'

  throw new TapflowError(
    'decorator-metadata',
    `${name} may need the types that "emitDecoratorMetadata" in ${tsconfig} asks for, and tapflow cannot emit them`,
    {
      where: `${source}:${line + 1}`,
      hint: 'Compile this file with tsc, and import the result. If its decorators read no types, switch that option off.',
    },
  )
}
