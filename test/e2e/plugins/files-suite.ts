// What current.files does on every store.
import { expect } from 'vitest'
import { eventually, test } from '../../project.js'

type Variables = Record<string, string>

const HELPS = `
  const read = async (name) => (await current.files.get(name)).text()
  const codeOf = (promise) => promise.then(() => 'done', (error) => error.code ?? error.message)`

/** `variables` gives those that choose a new, empty store. */
export function testFiles(variables: () => Promise<Variables>) {
  test('later steps and the client read what a step put, from any kind of source', async ({ project }) => {
    const launch = { env: await variables() }
    project.write({ 'input.txt': 'from a path' })
    project.writeFlow(
      {
        start: `
          const { put } = current.files
          await put('text', 'old')
          await put('text', 'é')
          await put('empty', '')
          await put('in/bytes', new Uint8Array([0, 255, 7]).subarray(1))
          await put('in/path', { path: 'input.txt' })
          await put('in/part', fs.createReadStream('input.txt', { start: 7 }))
          await put('inner', new Response('web').body)`,
        end: `
          this.texts = await Promise.all(['text', 'empty', 'in/path', 'in/part', 'inner'].map(read))
          this.bytes = [...(await (await current.files.get('in/bytes')).bytes())]
          this.lists = await Promise.all(['in', 'in/pa', 'text/', 'none/', '../'].map(current.files.list))`,
      },
      { prelude: HELPS },
    )

    expect(await project.result([], launch)).toEqual({
      texts: ['é', '', 'from a path', 'path', 'web'],
      bytes: [255, 7],
      lists: [['in/bytes', 'in/part', 'in/path', 'inner'], ['in/part', 'in/path'], [], [], []],
    })

    const seen = await project.evaluate(
      `const { files } = await new Client().run('Sample/1')
       return [await (await files.get('in/path')).text(), await files.url('in/path'), 'put' in files]`,
      launch,
    )
    const store = launch.env.TAPFLOW_STORE ?? `file://${project.path('.tapflow')}`
    expect(seen).toEqual(['from a path', `${store}/flows/Sample/1/files/in/path`, false])
  })

  test('names stay text, and what cannot be stored is refused and changes nothing', async ({ project }) => {
    const names = ['%2e%2e', '..\\x', '__proto__', 'a b+c&d#?.csv', 'dot.', 'line\n\0', 'x/日本/😀'].sort()
    project.writeFlow(
      {
        start: `
          const { put, get, list } = current.files
          for (const name of ${JSON.stringify(names)}) await put(name, name)

          this.badNames = []
          for (const name of ['../end', '/top', 'a//b', '', 7, 'n'.repeat(256), 'x', 'dot./below'])
            this.badNames.push(await codeOf(put(name, 'no')))

          async function* broken() { yield 'half'; throw new Error('cut') }
          this.badSources = []
          for (const source of [{ a: 1 }, { path: 'none' }, broken()]) this.badSources.push(await codeOf(put('dot.', source)))
          this.badSources.push(await codeOf(put('new', fs.createReadStream('none'))))

          this.missing = await Promise.all(['none', 'x', 'dot./below'].map((name) => codeOf(get(name))))
          this.names = await list()
          this.texts = await Promise.all(this.names.map(read))`,
      },
      { prelude: HELPS },
    )

    expect(await project.result([], { env: await variables() })).toEqual({
      badNames: Array(8).fill('bad-file-name'),
      badSources: ['bad-file-source', 'bad-file-source', 'cut', 'ENOENT'],
      missing: Array(3).fill('no-such-file'),
      names,
      texts: names,
    })
  })

  test('a large file streams in and out without being held in memory', async ({ project }) => {
    project.writeFlow({
      start: `
        async function* chunks() { for (let each = 0; each < 600; each++) yield Buffer.alloc(2 ** 20, each) }
        await current.files.put('large', chunks())

        this.size = 0
        for await (const chunk of await current.files.get('large')) this.size += chunk.length
        this.peakBytes = process.resourceUsage().maxRSS * 1024`,
    })

    const { size, peakBytes } = await project.result([], { env: await variables() })
    expect(size).toBe(600 * 2 ** 20)
    expect(peakBytes).toBeLessThan(size * 0.75)
  })

  test('a file whose writer is killed half-way is never seen', async ({ project }) => {
    const launch = { env: await variables() }
    project.writeFlow({
      start: `
        await current.files.put('whole', 'yes')
        async function* chunks() { yield Buffer.alloc(20 * 2 ** 20); note(process.pid); await appears('never') }
        await current.files.put('half', chunks())`,
    })
    const listed = () => project.evaluate(`return (await new Client().run('Sample/1')).files.list()`, launch)

    const { ended } = project.start('run', launch)
    const pid = await eventually(() => project.notes()[0])
    expect(await listed()).toEqual(['whole'])

    process.kill(pid, 'SIGKILL')
    expect((await ended).code).toBe(1)
    expect(await listed()).toEqual(['whole'])
  })

  test('a resumed run has the files of its reused tasks alone, and gc keeps them while it stays', async ({
    project,
  }) => {
    const launch = { env: await variables() }
    project.writeFlow(
      {
        start: `await current.files.put('kept', 'from ' + current.runId)`,
        work: `
          await current.files.put('try-' + current.runId, '')
          if (Number(current.runId) < 3) throw new Error('not yet')`,
        end: `this.seen = [await read('kept'), await current.files.list()]`,
      },
      { prelude: HELPS },
    )
    const removed = async (flags: string) =>
      (await project.json(`gc ${flags}`, launch)).runs.map(({ pathspec }) => pathspec)

    await project.fails('run', launch)
    await project.fails('resume', launch)
    await project.succeeds('resume', launch)
    expect(await project.artifacts('end', 'Sample/3', launch)).toEqual({ seen: ['from 1', ['kept', 'try-3']] })

    expect(await removed('--keep-last 1')).toEqual(['Sample/2'])
    const read = `return (await (await new Client().run('Sample/3')).files.get('kept')).text()`
    expect(await project.evaluate(read, launch)).toBe('from 1')

    expect(await removed('--keep-last 0')).toEqual(['Sample/3'])
    expect(await removed('--keep-last 0')).toEqual(['Sample/1'])
  })

  test('a task replayed for a debugger reads the files, and writes none', async ({ project }) => {
    const launch = { env: await variables() }
    project.writeFlow(
      {
        start: `await current.files.put('a', 'stored')`,
        end: `
          this.before = await read('a')
          if (process.env.REPLAY) for (const name of ['a', 'b']) await current.files.put(name, 'replayed')
          this.after = [await read('a'), await current.files.list()]`,
      },
      { prelude: HELPS },
    )
    await project.succeeds('run', launch)
    await project.succeeds('debug task Sample/1/end --root-dir replay', launch)

    const replay = `return (await openTask('replay')).replay()`
    expect(await project.evaluate(replay, { env: { ...launch.env, REPLAY: '1' } })).toEqual({
      before: 'stored',
      after: ['replayed', ['a', 'b']],
    })

    const stored = `const { files } = await new Client().run('Sample/1')
      return [await (await files.get('a')).text(), await files.list()]`
    expect(await project.evaluate(stored, launch)).toEqual(['stored', ['a']])
  })
}
