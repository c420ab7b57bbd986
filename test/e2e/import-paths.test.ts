import { expect } from 'vitest'
import { moduleOf, test } from '../project.js'

function packageOf(folder: string, manifest: object, files: Record<string, string>) {
  const all = { 'package.json': JSON.stringify(manifest), ...files }
  return Object.fromEntries(Object.entries(all).map(([name, text]) => [`${folder}/${name}`, text]))
}

test("a dynamic import finds the launch's module paths first, and a static one the project", async ({ project }) => {
  const says = (text: string) => `exports.from = '${text}'`
  const requireOnly = { exports: { require: './index.js' } }

  project.write({
    ...packageOf('node_modules/x', {}, { 'index.js': says('project'), 'sub.js': says('project') }),
    ...packageOf('node_modules/old', requireOnly, { 'index.js': says('project') }),
    ...packageOf('env/node_modules/x', { exports: { '.': './a.js', './sub': './a.js' } }, { 'a.js': says('env') }),
    ...packageOf('env/node_modules/old', requireOnly, { 'index.js': says('env') }),
    ...packageOf('env/node_modules/loose', {}, { 'deep/index.js': says('env') }),
    ...packageOf(
      'node_modules/tapflow-plugin-peek',
      { type: 'module', main: 'index.js' },
      {
        'index.js': `
        import { stepDecorator } from 'tapflow'
        import { from } from 'x'
        export const peek = stepDecorator({ name: 'peek', async around({ flow }, next) {
          flow.decorator = [from, (await import('x')).from]
          await next()
        } })`,
      },
    ),
    'load.ts': `export const load = (name: string) => import(name)`,
    'tapflow.toml': 'plugins = ["./paths.ts"]',
    'paths.ts': moduleOf(`export default definePlugin({ name: 'paths', setup({ hooks }) {
      hooks.launch.tap(({ task, launch }) => {
        if (task.stepName === 'start') launch.modulePaths.push(${JSON.stringify(project.path('env'))})
      })
    } })`),
  })

  const found = `[from, ...[await import('x'), await import('x/sub'), await import('old'), await load('x')].map((each) => each.from)]`
  project.writeFlow(
    {
      '@peek start': `this.inside = ${found}; this.loose = (await import('loose/deep')).from`,
      end: `this.outside = ${found}`,
    },
    {
      prelude: `import { from } from 'x'; import { peek } from 'tapflow-plugin-peek'; import { load } from './load.js'`,
    },
  )

  expect(await project.result()).toEqual({
    inside: ['project', 'env', 'env', 'env', 'env'],
    loose: 'env',
    decorator: ['project', 'env'],
    outside: Array(5).fill('project'),
  })
})
