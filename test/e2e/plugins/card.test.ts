import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { addExamples } from '../../example-project.js'
import { CHECKOUT, type Project, test } from '../../project.js'

const PNG = 'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=='

function cardsOf(project: Project, { flow = 'Sample', step = 'start', attempt = undefined } = {}) {
  return project.evaluate(`
    const [task] = await (await new Client().latestRun('${flow}')).tasks('${step}')
    return readCards(task, ${attempt})`)
}

/** The HTML of the card that a step with this body fills. */
async function htmlOf(project: Project, body: string): Promise<string> {
  project.writeFlow({ '@card start': body })
  await project.succeeds('run')

  return (await cardsOf(project))[0].html
}

const valuesOf = (html: string, pattern: RegExp) => [...html.matchAll(pattern)].map(([, value]) => value)

test('a card shows its parts in order, as they were at each call', async ({ project }) => {
  project.write({ 'dot.png': Buffer.from(PNG, 'base64') })
  const html = await htmlOf(
    project,
    `current.card.markdown('\\n    # Totals\\n    So **far**\\n  ')
    const rows = [{ name: 'a', total: 1 / 3 }, JSON.parse('{ "__proto__": "own", "name": null }')]
    current.card.table(rows)
    rows[0].name = 'changed'
    current.card.table([['day', 'n'], [new Date(0), 2n ** 64n]])
    current.card.table([[1, 2]])
    current.card.image('dot.png', { alt: 'from a file' })
    current.card.image(fs.readFileSync('dot.png'))
    current.card.table([])
    current.card.chart({ type: 'line', data: [], x: 'a', y: 'b' })`,
  )

  expect(html).toMatch(/^<h1>Totals<\/h1>\n<p>So <strong>far.*<table>.*<img.*no rows.*no data/s)
  expect(valuesOf(html, /<th\b[^>]*>(.*?)</g).join()).toBe('name,total,__proto__,day,n')
  expect(valuesOf(html, /<td[^>]*>(.*?)</g).join()).toBe('a,0.3333,,,,own,1970-01-01,18446744073709551616,1,2')
  expect(valuesOf(html, /src="data:image\/png;base64,(.*?)"/g)).toEqual([PNG, PNG])
  expect(html).toContain('alt="from a file"')
})

test('bars are in proportion, and start from zero', async ({ project }) => {
  const data = `[{ k: 'b', v: 10 }, { k: 'a', v: 20 }, { k: 'c', v: -5 }, { k: 'd', v: null }]`
  const html = await htmlOf(project, `current.card.chart({ type: 'bar', data: ${data}, x: 'k', y: 'v' })`)

  expect(valuesOf(html, /<title>(.*?)</g)).toEqual(['b: 10', 'a: 20', 'c: -5'])
  expect(valuesOf(html, /<rect[^>]* height="(.*?)"/g)).toEqual(['88', '176', '44'])
  expect(valuesOf(html, /<rect[^>]* y="(.*?)"/g)).toEqual(['118', '30', '206'])
})

test('each series has a line from left to right, which breaks at a gap', async ({ project }) => {
  const html = await htmlOf(
    project,
    `const data = [5, 1, 3, 2, 4].flatMap((day) => ['one', 'two'].map((s) => (
      { s, day: new Date(day * 864e5), v: s === 'two' && day === 3 ? NaN : day })))
    current.card.chart({ type: 'line', data, x: 'day', y: 'v', series: 's' })`,
  )

  const lines = valuesOf(html, /class="card-line" d="(.*?)"/g)
  expect(lines.map((line) => line.replace(/[^ML]/g, ''))).toEqual(['MLLLL', 'MLML'])
  expect(valuesOf(lines[0], /[ML](\S+)/g).map(Number)).toEqual([48, 188, 328, 468, 608])
  expect(valuesOf(html, /<\/i>(.*?)</g)).toEqual(['one', 'two'])
})

test("users' text stays text, and a card fetches nothing", async ({ project }) => {
  const html = await htmlOf(
    project,
    `const text = '"><q id=planted>'
    current.card.markdown(text + ' [a](javascript:void(0)) ![b](https://example.com/b.png) ![c](//example.com/c.png)')
    current.card.table([{ [text]: text }])
    current.card.image(Buffer.from('<svg><q id="planted"/></svg>'), { alt: text })
    for (const type of ['line', 'bar', 'scatter']) {
      const data = [{ [text]: text, [text + 'y']: 1 }]
      current.card.chart({ type, data, x: text, y: text + 'y', series: text, title: text })
    }`,
  )

  expect(html).not.toMatch(/<q|NaN/)
  expect(html).toContain('<td>&quot;&gt;&lt;q id=planted&gt;</td>')
  expect(valuesOf(html, /href="(.*?)"/g)).toEqual(['https://example.com/b.png'])

  const svg = btoa('<svg xmlns="http://www.w3.org/2000/svg"><q id="planted"/></svg>')
  expect(valuesOf(html, /src="(.*?)"/g)).toEqual([`data:image/svg+xml;base64,${svg}`])
})

test('each attempt keeps its own card, also when it throws or is caught', async ({ project }) => {
  const body = `current.card.markdown('attempt ' + current.retryCount); throw new Error('no')`
  project.writeFlow({ "@catchError @retry({ times: 1 }) @card({ id: 'why/not' }) start": body, '@card end': '' })
  await project.succeeds('run')

  expect(await cardsOf(project)).toEqual([{ id: 'why/not', html: '<p>attempt 1</p>\n' }])
  expect(await cardsOf(project, { attempt: 0 })).toEqual([{ id: 'why/not', html: '<p>attempt 0</p>\n' }])
  expect(await cardsOf(project, { step: 'end' })).toEqual([])
})

test('a decorator further out can add to the card after the step', async ({ project }) => {
  const prelude = `const sign = stepDecorator({ name: 'sign', after() { current.card.markdown('after') } })`
  project.writeFlow({ '@sign @card start': `current.card.markdown('during')` }, { prelude })
  await project.succeeds('run')

  expect((await cardsOf(project))[0].html).toMatch(/during.*after/s)
})

test('a step without @card is told so, and --with card mends it', async ({ project }) => {
  project.writeFlow({ start: `current.card.markdown('hello')` })

  const { stderr } = await project.fails('run')
  expect(stderr).toContain('current.card was used in step "start" without @card')
  expect(stderr).toContain(project.placeOf('hello'))

  await project.succeeds('run --with card')
  expect(await cardsOf(project)).toEqual([{ id: 'default', html: '<p>hello</p>\n' }])
})

test('bad input fails at the call, and adds nothing', async ({ project }) => {
  const chart = (options: string) => `chart({ type: 'bar', data: [{ k: 'a', v: 1 }], x: 'k', y: 'v', ${options} })`
  const many = (count: number) => `Array.from({ length: ${count} }, (_, k) => ({ k, v: 1 }))`
  const cases = [
    ['markdown(3)', 'markdown got 3'],
    [`markdown('x'.repeat(1_000_001))`, '1,000,001 characters'],
    ['table({ a: 1 })', 'as its rows'],
    ['table([{}, new Map()])', 'as row 1'],
    ['table([{}, []])', 'both objects and arrays'],
    [`table(${many(10_001)})`, '10,001 rows, and the limit is 10,000'],
    ['table([Array(101).fill(0)])', '101 columns'],
    [`table([{ a: 'x'.repeat(1e7) }])`, 'bytes in the whole card'],
    [`image('gone.png')`, 'no file "gone.png"'],
    [`image('package.json')`, 'not an image'],
    ['image(Buffer.alloc(5_000_001))', '5,000,001 bytes'],
    [chart(`type: 'pie'`), `no type 'pie'`],
    [chart(`titel: 'a'`), 'Did you mean "title"?'],
    [chart(`y: 'w'`), 'no field "w" for y'],
    [chart(`y: 'k'`), `'a' as "k" in row 0`],
    [chart('data: [{ k: null, v: 1 }]'), 'null as "k" in row 0'],
    [chart('data: [{ k: 1, v: 1 }, { k: 1, v: 2 }]'), 'two bars'],
    [chart(`data: ${many(201)}`), '201 bars'],
    [chart(`data: ${many(9)}, series: 'k'`), '9 series'],
  ]

  const calls = cases.map(([call]) => `try { current.card.${call} } catch (error) { note(error.message) }`)
  project.writeFlow({ '@card start': calls.join('\n') })
  await project.succeeds('run')

  expect(project.notes()).toEqual(cases.map(([, message]) => expect.stringContaining(message)))
  expect(await cardsOf(project)).toEqual([])
})

test('the libraries that draw cards are not in the bundle that every start reads', () => {
  const read = (file: string) => fs.readFileSync(path.join(CHECKOUT, 'dist', file), 'latin1')

  for (const [file, code] of [
    ['markdown-it.cjs', 'function MarkdownIt'],
    ['d3-scale.cjs', 'function linearish'],
  ]) {
    expect([file, 'tapflow.cjs'].filter((each) => read(each).includes(code))).toEqual([file])
  }
})

test('the statistics example has a card with a table and a bar for each group', async ({ project }) => {
  addExamples(project)
  await project.succeeds('run examples/statistics/flow.ts')

  const [{ html }] = await cardsOf(project, { flow: 'Statistics', step: 'end' })
  expect(html).toContain('<td>Château</td>')
  expect(html.match(/<rect/g)).toHaveLength(4)
})

test('a step has a card for each id, from any source, shown in written order', async ({ project }) => {
  const body = `for (const id of Object.keys(current.cards)) current.cards[id].markdown('in ' + id)
    current.card.markdown('plain')`
  project.writeFlow({ "@card @card({ id: '__proto__' }) start": body }, { decorators: "@card({ id: 'team' }) @card" })
  await project.succeeds('run --with card:id=flag')
  await project.succeeds('report Sample/latest --out report.html')

  const cards = await cardsOf(project)
  expect(cards.map(({ id }) => id)).toEqual(['flag', 'team', 'default', '__proto__'])
  expect(cards[2].html).toMatch(/in default.*plain/s)
  for (const text of ['in flag', 'in team', 'in default']) expect(project.read('report.html')).toContain(text)
})

test('two cards with one id on a step are refused, and an unknown id names the nearest', async ({ project }) => {
  project.writeFlow({ "@card @card({ id: 'default' }) start": '' })
  expect((await project.refuses('run')).stderr).toContain('has card twice with the id "default"')

  project.writeFlow({ "@card({ id: 'sales' }) start": "current.cards.sale.markdown('a')" })
  expect((await project.fails('run')).stderr).toContain('Did you mean "sales"?')
})

test('a mutator adds and removes one card by its id', async ({ project }) => {
  const prelude = `const swap = stepMutator({ name: 'swap', mutate(each) { each.add('card:id=c'); each.remove('card:id=a') } })`
  const head = "@card({ id: 'a' }) @card({ id: 'b' }) @swap start"
  project.writeFlow({ [head]: 'note(Object.keys(current.cards))' }, { prelude })
  await project.succeeds('run')

  expect(project.notes()).toEqual([['b', 'c']])
})
