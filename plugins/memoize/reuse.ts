import {
  current,
  type DecoratorContext,
  fingerprintOf,
  markCached,
  suggest,
  TapflowError,
  type Trace,
} from '../../runtime/index.js'
import { isToBeRedone, launchedCode, type StepCode } from './code.js'
import { propose, type Reading, recall } from './memos.js'
import { isProvidedReading, ProvidedTrace } from './provided.js'
import { isVariableReading, VariableTrace } from './variables.js'

type Context = DecoratorContext<{
  artifact?: string | string[] | undefined
  reset?: string | undefined
  version?: string | number | undefined
}>

/** Replays a remembered result, or else runs the step and proposes its result. */
export async function reuseOrRun(ctx: Context, next: () => Promise<void>): Promise<void> {
  const { options, records, task } = ctx
  const only = options.artifact === undefined ? undefined : [options.artifact].flat()
  const isReset = options.reset !== undefined && Boolean(ctx.artifacts.get(options.reset))
  const code = launchedCode()
  const trace = ctx.trace()
  const key = keyOf(ctx, code, only, trace)
  const provided = new ProvidedTrace()
  const variables = new VariableTrace(ctx.stepName, key, code)

  const fingerprint = (reading: Reading) => {
    if (isVariableReading(reading)) return variables.fingerprint(reading)
    return isProvidedReading(reading) ? provided.fingerprint(reading) : trace.fingerprint(reading)
  }

  try {
    const mustRun = isReset || task.run.isReplay || isToBeRedone(task)
    const memo = mustRun ? undefined : await recall(records, key, fingerprint)

    if (memo && trace.replay(memo.effects)) {
      markCached(ctx, memo.pathspec)
      return console.error(`memoize: reused the result of ${memo.pathspec}`)
    }

    variables.start()
    await next()
  } finally {
    trace.stop()
    provided.stop()
    variables.stop()
  }

  const effects = trace.effects(only)
  if (!effects) return

  refuseUnknown(ctx, only ?? [], new Set(effects.writes.map(([name]) => name)))

  const unknowable = provided.unknowable().map((name) => `current.${name}`)
  if (unknowable.length > 0) {
    return console.error(`memoize: the result is not remembered, since the step used ${unknowable.join(' and ')}`)
  }

  const reads = [...trace.reads, ...provided.reads, ...variables.reads]
  await propose(records, task, { key, reads, effects, pathspec: task.pathspec })
}

/** Whatever starts a step in other surroundings, such as other packages, says so in a variable `TAPFLOW_MEMO_*`. */
function marksOfSurroundings(): string[] {
  const names = Object.keys(process.env).filter((name) => name.startsWith('TAPFLOW_MEMO_'))

  return names.sort().map((name) => `${name}=${process.env[name]}`)
}

function keyOf(
  { task, stepName, configs, options, source }: Context,
  code: StepCode | undefined,
  only: string[] | undefined,
  trace: Trace,
) {
  const { namespace, flowName, plan } = task.run
  const { next } = plan.steps.find(({ name }) => name === stepName)!

  return fingerprintOf({
    step: [namespace, flowName, stepName, code?.hash ?? source],
    // The fingerprint leaves out where a step leads, and a result has the counts that it gave to `this.next`.
    counts: [next.kind, 'maxParallel' in next ? next.maxParallel : undefined],
    options: [options.version?.toString(), only?.toSorted()],
    place: [...(['input', 'repeats', 'inputSteps'] as const).map((each) => trace.fingerprint(each)), current.parallel],
    configs: Object.entries(configs).filter(([name]) => !code?.unreadConfigs.includes(name)),
    marks: marksOfSurroundings(),
  })
}

/** A step may set a name only at times. One that its code does not even mention is a slip. */
function refuseUnknown({ artifacts, source, stepName }: Context, only: string[], written: Set<string>): void {
  const words = new Set(source.match(/[\p{ID_Continue}$]+/gu))
  const unknown = only.find((name) => !written.has(name) && !artifacts.has(name) && !words.has(name))
  if (unknown === undefined) return

  throw new TapflowError('bad-option', `memoize is to keep "${unknown}", which step "${stepName}" does not set`, {
    hint: suggest(unknown, artifacts.names()),
  })
}
