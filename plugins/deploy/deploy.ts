import { randomUUID } from 'node:crypto'
import type { Command } from 'commander'
import { type PluginContext, TapflowError } from '../../runtime/index.js'
import { freezePlan, requireRemote } from '../remote/index.js'
import { operandsOf, parameterFlags, type RunFlags } from '../run/index.js'
import { deploymentNameOf, nextTime, type Triggers, triggersOf } from '../triggers/index.js'
import { deployerNamed, listDeployments } from './catalog.js'
import { checkNoRing, checkOptions, checkParameters } from './checks.js'
import type { Deployment } from './deployment.js'
import { describeTriggers } from './list.js'

/** The flags of `flow deploy`. */
type DeployFlags = RunFlags & { to: string }

/** Plans a flow, checks that it can start by itself, and freezes it in place of any deployment of its name. */
export async function deploy({ engine, records, inform, warn }: PluginContext, command: Command): Promise<void> {
  const flags = command.opts<DeployFlags>()
  if (flags.inProcess) {
    throw new TapflowError('bad-flag', 'a deployment cannot run with --in-process', { hint: 'Use it with `flow run`.' })
  }

  // --to never gives way to a parameter of that name, which would quietly become "local". TAPFLOW_PARAM_TO can set one.
  const { to } = flags
  const plan = await engine.plan(operandsOf(command)[0], {
    purpose: 'deploy',
    with: flags.with,
    typedParameters: (parameters) => parameterFlags(command)(parameters.filter(({ flag }) => flag !== 'to')),
    tags: flags.tag,
    namespace: flags.namespace,
    flags,
  })

  const { flowName, namespace, user } = plan
  const { maxWorkers, maxSplits, keepGoing } = flags
  const name = deploymentNameOf(plan)
  const triggers = triggersOf(plan)
  const settings = { maxWorkers, maxSplits, keepGoing }
  const facts = {
    name,
    deployer: to,
    flowName,
    namespace,
    user,
    deployedAt: Date.now(),
    version: randomUUID(),
    triggers,
    settings,
  }

  const deployer = deployerNamed(engine, to)
  const deployed = await listDeployments(engine)
  const earlier = deployed.find((each) => each.name === name)
  const leaving = earlier && earlier.deployer !== to ? deployerNamed(engine, earlier.deployer) : undefined

  checkOptions(facts, deployer.options)
  checkParameters(plan, triggers)
  checkNoRing(facts, deployed)

  const store = await engine.store()
  await store.holding([], async () => {
    requireRemote(engine)
    if (to !== 'local') await engine.ship(plan)

    const deployment: Deployment = { ...facts, plan: await freezePlan(engine, plan, { inProject: to === 'local' }) }
    await deployer.deploy(deployment)

    // While the record still names the earlier deployer, so that one which does not answer can be asked again.
    if (earlier) await leaving?.remove(earlier)
    await records.put(name, deployment)
  })

  console.log(`${earlier ? 'Replaced' : 'Deployed'} ${name} on ${to}. It starts ${describeTriggers(triggers)}.`)
  if (triggers.schedule) console.log(`Next: ${(await nextTimes(triggers.schedule)).join(', ')}`)

  const shipped = plan.runsInProject ? undefined : plan.shipped
  const written = shipped?.written ?? []
  const named = (shipped ?? plan.frozenFiles)?.named.filter((file) => !written.includes(file)) ?? []
  const frozen = named.filter(
    (file) => !named.some((folder) => file.replaceAll('\\', '/').startsWith(`${folder.replaceAll('\\', '/')}/`)),
  )
  if (frozen.length > 0) console.log(`Frozen files: ${frozen.join(', ')}`)

  for (const file of written) {
    warn(
      `${flowName} writes ${file || '.'}, of which each machine has a copy of its own. Keep it where all can reach it.`,
    )
  }

  if (to === 'local') inform(`Keep \`flow serve\` running for that, or start it now: flow deployments start ${name}`)
}

/** A schedule's next three times, as its zone's clocks read them. */
async function nextTimes(schedule: NonNullable<Triggers['schedule']>): Promise<string[]> {
  const { timezone: timeZone = 'UTC' } = schedule
  // Swedish dates read like ISO ones.
  const clock = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' })
  const zone = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  const times: string[] = []

  for (
    let time = await nextTime(schedule, new Date());
    time && times.length < 3;
    time = await nextTime(schedule, time)
  ) {
    const offset = zone
      .format(time)
      .split('GMT')[1]!
      .replace(/^(\+00:00)?$/, 'Z')
    times.push(clock.format(time).replace(' ', 'T') + offset)
  }

  return times
}
