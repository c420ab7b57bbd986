// The deployments in a store, and the deployers that a project has.
import { type Deployer, type Engine, isTapflowError, type Records, suggest, TapflowError } from '../../runtime/index.js'
import type { Deployment } from './deployment.js'

const RECORDS = new WeakMap<Engine, Records>()

/** Notes where an engine keeps its deployments. */
export function keepDeploymentsIn(engine: Engine, records: Records): void {
  RECORDS.set(engine, records)
}

/** The deployment of this name. One whose record is damaged counts as absent, once `onDamage` has heard of it. */
export async function readDeployment(
  engine: Engine,
  name: string,
  onDamage?: (error: TapflowError, name: string) => void,
): Promise<Deployment | undefined> {
  try {
    return await RECORDS.get(engine)?.get<Deployment>(name)
  } catch (cause) {
    if (!isTapflowError(cause) || cause.code !== 'damaged-store') throw cause

    const hint = `Deploy it again, or use \`flow deployments remove ${name}\`.`
    onDamage?.(new TapflowError(cause.code, `the record of the deployment ${name} is damaged`, { hint, cause }), name)
    return undefined
  }
}

/** The deployments in the store, by name and as `readDeployment` finds them: all, or those of one deployer. */
export async function listDeployments(
  engine: Engine,
  deployer?: string,
  onDamage?: (error: TapflowError, name: string) => void,
): Promise<Deployment[]> {
  const names = (await RECORDS.get(engine)?.list()) ?? []
  const found = await Promise.all(names.map((name) => readDeployment(engine, name, onDamage)))

  return found.filter((each) => each !== undefined).filter((each) => (deployer ?? each.deployer) === each.deployer)
}

/** Says on stderr that a deployment was left out. */
export function warnOfDamage(error: TapflowError): void {
  console.error(`warning: ${error.message}`)
}

/** The deployer of this name. */
export function deployerNamed({ deployers }: Engine, name: string): Deployer {
  const deployer = deployers.get(name)
  if (deployer) return deployer

  throw new TapflowError('unknown-deployer', `no plugin provides the deployer "${name}"`, {
    hint: name === 'local' ? 'Take "serve" out of "disable" in the project file.' : suggest(name, deployers.keys()),
  })
}
