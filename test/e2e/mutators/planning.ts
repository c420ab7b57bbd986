import { moduleOf, type Project } from '../../project.js'

/** Defines `traced(name)`: a decorator that notes its name and options each time it is entered. */
export const TRACED = `const traced = (name) => stepDecorator({ name, options: z.looseObject({}),
  before({ stepName, options }) { note([stepName, name, ...Object.values(options)].join(' ')) } })`

const SPY = `export default definePlugin({ name: 'spy', setup({ hooks }) {
  hooks.plan.tap(({ plan }) => fs.writeFileSync('plan.json', JSON.stringify(plan.steps)))
} })`

/** Plans the flow without running it. Gives each step's decorators by name, the steps themselves, and stderr. */
export async function planned(project: Project, flags = '') {
  project.write({ 'spy.ts': moduleOf(SPY) })
  const { stderr } = await project.succeeds(`explain --with ./spy.ts ${flags}`)

  const steps = Object.fromEntries(JSON.parse(project.read('plan.json')).map((step) => [step.name, step]))
  const on = (step: string) => Object.fromEntries(steps[step].decorators.map(({ name, options }) => [name, options]))

  return { steps, on, stderr }
}

/** A prelude and a class decorator for a flow mutator named `edit` with this body. */
export function edit(body: string, prelude = '') {
  return {
    prelude: `${prelude}\nconst edit = flowMutator({ name: 'edit', async mutate(flow) { ${body} } })`,
    decorators: '@edit',
  }
}
