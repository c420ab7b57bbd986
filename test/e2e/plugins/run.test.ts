import { Command, Option } from 'commander'
import { expect } from 'vitest'
import { giveWay, readLeniently } from '../../../plugins/run/give-way.js'
import { addRunFlags, parameterFlags } from '../../../plugins/run/index.js'
import { test } from '../../project.js'

test("--help lists the flow's parameters, and runs nothing", async ({ project }) => {
  project.writeFlow(
    { start: 'note(1)' },
    {
      fields: `learningRate = parameter({ default: 0.5, help: 'Step size' }); fast = parameter({ default: false })
        data = includeFile({ required: true })`,
    },
  )

  const { stdout } = await project.succeeds('run --help')
  expect(stdout).toMatch(/--learning-rate <number> +Step size \(default: 0.5\)/)
  expect(stdout).toMatch(/--data <file> +\(required\)/)
  expect(stdout).toContain('--[no-]fast')
  expect(stdout).toContain('--max-workers')
  expect(project.notes()).toEqual([])
})

test('--tag, --namespace and --run-id-file label a run', async ({ project }) => {
  project.writeFlow({ start: `note([current.tags, current.namespace, fs.readFileSync('out/id', 'utf8')])` })

  await project.succeeds('run --tag a --tag=b --tag a --namespace team --run-id-file out/id')
  expect(project.notes()).toEqual([[['a', 'b'], 'team', '1']])
  const tagsIn = `const runs = async (namespace) => await new Client({ namespace }).runs('Sample')
    return [(await runs('user:ada')).length, (await runs('team'))[0].tags]`
  expect(await project.evaluate(tagsIn)).toEqual([0, ['a', 'b']])
})

test.for([
  ['--run-id-file node_modules', 'it is a folder'],
  ['--namespace=', 'cannot be empty'],
  ['--quiet=false', '--quiet takes no value'],
])('%s is refused', async ([flags, message], { project }) => {
  project.writeFlow({ start: '' })

  expect((await project.refuses(`run ${flags}`)).stderr).toContain(message)
})

/** Reads a command line as `flow run` does, where plugins have added four flags. */
function read(line, types = {}) {
  const program = new Command('flow').exitOverride().configureOutput({ writeErr() {} })
  const command = readLeniently(addRunFlags(program.command('run')))
    .allowUnknownOption()
    .allowExcessArguments()
    .option('--turbo')
    .option('--region <name>')
    .option('--color [when]')
    .addOption(new Option('--level <level>').choices(['low', 'high']))
  const parameters = Object.entries(types).map(([name, type]) => ({ name, flag: name, type }))

  program.parse(line.split(' '), { from: 'user' })
  giveWay(command, parameters)

  return { flags: command.opts(), texts: Object.fromEntries(parameterFlags(command)(parameters)) }
}

test("a plugin's flag gives way to a parameter of its name, whatever each takes", () => {
  const types = { turbo: 'number', region: 'boolean', level: 'number' }

  expect(read('run --turbo 5 --region --tag a --level 3 --color never --region', types)).toEqual({
    flags: { tag: ['a'], color: 'never' },
    texts: { turbo: '5', region: 'true', level: '3' },
  })
})

test("without such a parameter, the flag is the plugin's, and is checked", () => {
  const { flags } = read('run --turbo --region eu --level=low --color')

  expect(flags).toEqual({ turbo: true, region: 'eu', level: 'low', color: true })
  expect(() => read('run --level 3')).toThrow('low, high')
  expect(() => read('run --region')).toThrow('argument missing')
})
