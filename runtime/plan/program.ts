import { TapflowError } from '../../core/errors.js'
import {
  type AnyExtension,
  applicationOf,
  type Definition,
  definitionsNamed,
  type Options,
} from '../../core/extensions/definition.js'
import { liveOptions } from '../../core/extensions/live-values.js'
import { parseOptions } from '../../core/extensions/options.js'
import { type SpecReader, select, selectByName } from '../../core/extensions/select.js'
import type { FlowClass } from '../../core/flow/flow-spec.js'
import type { OptionsSource } from '../../core/hooks/hooks.js'
import type { Plan, PlannedStep, PlannedUse } from '../../core/plan/plan.js'
import { requireResolved } from '../../core/redaction/references.js'
import type { CodeLoader } from '../load/code-loader.js'

/** A planned use, tied to the code that this process has loaded. */
export class LiveUse {
  readonly definition: Definition
  #parsed: Options | undefined

  constructor(
    readonly planned: PlannedUse,
    loader: CodeLoader,
  ) {
    const { kind, name, module, ordinal, origin } = planned
    const named = definitionsNamed(kind, name)
    const isIt = (each: Definition) => loader.moduleOf(each) === module && loader.ordinalOf(each) === ordinal
    // A linked package lies elsewhere on another machine, so the one extension of that name will do.
    const own = named.length === 1 ? named : named.filter((each) => loader.moduleOf(each) !== 'tapflow')
    const found = (named.length > 1 && named.findLast(isIt)) || (own.length === 1 ? own[0] : undefined)

    if (!found) {
      throw new TapflowError(
        'missing-extension',
        `the extension "${name}" of ${module} is not defined in this process`,
        {
          where: origin,
          hint: 'Define it at the top level of its module, and not inside mutate.',
        },
      )
    }

    this.definition = found
  }

  /** As they were written. */
  get options(): Options {
    return liveOptions(requireResolved(this.planned.options, `the options of ${this.planned.name}`)) as Options
  }

  get origin(): string {
    return this.planned.origin
  }

  /** With defaults. They are parsed once, and only where something asks. */
  get parsed(): Options {
    this.#parsed ??= parseOptions(this, this.origin)
    return this.#parsed
  }
}

/** The decorators of a step, or of a flow. */
class LiveUses implements OptionsSource {
  readonly uses: LiveUse[]

  constructor(
    planned: readonly PlannedUse[],
    readonly loader: CodeLoader,
    readonly readSpec: SpecReader,
  ) {
    this.uses = planned.map((use) => new LiveUse(use, loader))
  }

  readonly optionsOf = ((extension: AnyExtension | string) => {
    if (this.uses.length === 0) return undefined
    if (typeof extension === 'string') return selectByName(this.uses, extension, this.readSpec).at(-1)?.parsed

    const wanted = applicationOf(extension)
    const matches = (definition: Definition) => this.loader.isSame(definition, wanted!.definition)
    return wanted && select(this.uses, { matches, options: wanted.options }).at(-1)?.parsed
  }) as OptionsSource['optionsOf']
}

/** A plan with its code loaded. */
export class Program {
  readonly flow: LiveUses
  readonly #steps: Map<string, PlannedStep>
  readonly #decorators = new Map<string, LiveUses>()

  constructor(
    readonly plan: Plan,
    readonly flowClass: FlowClass,
    readonly loader: CodeLoader,
    readonly readSpec: SpecReader,
  ) {
    this.flow = new LiveUses(plan.decorators, loader, readSpec)
    this.#steps = new Map(plan.steps.map((step) => [step.name, step]))
  }

  step(name: string): PlannedStep {
    const step = this.#steps.get(name)
    if (step) return step

    throw new TapflowError('unknown-step', `${this.plan.flowName} has no step "${name}"`)
  }

  decoratorsOf(name: string): LiveUses {
    if (!this.#decorators.has(name))
      this.#decorators.set(name, new LiveUses(this.step(name).decorators, this.loader, this.readSpec))
    return this.#decorators.get(name)!
  }
}
