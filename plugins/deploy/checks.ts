// What is refused at deploy, as it could never work.
import { type Plan, suggest, TapflowError } from '../../runtime/index.js'
import { finishEventName, type Subscription, type Triggers } from '../triggers/index.js'
import type { Deployment } from './deployment.js'

type Waiter = Pick<Deployment, 'name' | 'triggers'>

/** Refuses an option of a trigger that the deployer does not know. */
export function checkOptions({ name, deployer, triggers }: Omit<Deployment, 'plan'>, known: readonly string[]): void {
  const unknown = Object.keys(triggers.options).find((option) => !known.includes(option))
  if (unknown === undefined) return

  throw new TapflowError('unknown-option', `the deployer "${deployer}" has no option "${unknown}"`, {
    where: `the triggers of ${name}`,
    hint: known.length > 0 ? suggest(unknown, known) : 'It takes none.',
  })
}

/** Each way in which a flow starts by itself, and the parameters that it fills. */
function waysToStart({ schedule, subscriptions }: Triggers): { cause: string; fills: string[] }[] {
  const wayOf = (wanted: Subscription['wanted']) => ({
    cause: wanted.map(({ name }) => `"${name}"`).join(' with '),
    fills: wanted.flatMap(({ parameters }) => parameters.map(([parameter]) => parameter)),
  })

  return [
    ...(schedule ? [{ cause: 'its schedule', fills: [] }] : []),
    ...subscriptions.flatMap(({ mode, wanted }) =>
      mode === 'all' ? wayOf(wanted) : wanted.map((one) => wayOf([one])),
    ),
  ]
}

/** Refuses a required parameter that some start would lack, and an included file that a payload would name. */
export function checkParameters({ flowName, parameters, parameterValues }: Plan, triggers: Triggers): void {
  const ways = waysToStart(triggers)

  for (const { name, flag, type, required } of parameters) {
    const lacking = ways.filter(({ fills }) => !fills.includes(name))

    if (type === 'file' && lacking.length < ways.length) {
      throw new TapflowError('bad-parameter', `"${name}" is an included file, which a payload cannot name`, {
        where: flowName,
        hint: `Pass --${flag} FILE to \`flow deploy\`, or make it a plain parameter.`,
      })
    }

    const isGiven = Object.hasOwn(parameterValues, name) && parameterValues[name] !== undefined
    if (!required || isGiven || (ways.length > 0 && lacking.length === 0)) continue

    const when = lacking[0] ? ` when ${lacking[0].cause} starts it` : ''
    throw new TapflowError('missing-parameter', `nothing supplies the required parameter "${name}"${when}`, {
      where: flowName,
      hint: `Pass --${flag} VALUE to \`flow deploy\`, give it a default, or fill it from an event's payload.`,
    })
  }
}

function waitsFor({ triggers }: Waiter, { name }: Waiter): boolean {
  const ofRuns = triggers.subscriptions.filter(({ kind }) => kind === 'runs')
  return ofRuns.some(({ wanted }) => wanted.some((each) => each.name === finishEventName(name)))
}

/** Refuses a deployment whose end would start it again, directly or through others. */
export function checkNoRing(added: Waiter, deployed: readonly Waiter[]): void {
  const unseen = new Set(deployed.filter(({ name }) => name !== added.name))
  const paths = [[added]]

  for (const path of paths) {
    const last = path.at(-1)!

    if (waitsFor(added, last)) {
      const ring = [...path, added].map(({ name }) => name).join(' → ')
      throw new TapflowError('trigger-cycle', `flows would trigger each other in a ring, without end: ${ring}`, {
        hint: 'Remove one @triggerOnFinish of this cycle.',
      })
    }

    for (const next of unseen) if (waitsFor(next, last) && unseen.delete(next)) paths.push([...path, next])
  }
}
