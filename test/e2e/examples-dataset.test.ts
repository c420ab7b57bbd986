// These tests install DuckDB with npm, once for the file.
import fs from 'node:fs'
import http from 'node:http'
import os from 'node:os'
import path from 'node:path'
import { afterAll, expect, vi } from 'vitest'
import { addExamples } from '../example-project.js'
import { listen } from '../loopback.js'
import { type Project, test } from '../project.js'

vi.setConfig({ testTimeout: 180_000 })

const cache = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-test-'))
afterAll(() => fs.rmSync(cache, { recursive: true, force: true }))

const launch = { env: { TAPFLOW_CACHE: cache, NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS } }
const prelude = `import { dataset } from './examples/dataset/dataset.js'`

/** Runs one step with `dataset` for each query, and returns the rows that each got, or its error. */
async function outcomesOf(project: Project, queries: { url: string; filter?: string }[]) {
  const steps = queries.map((query, at) => [
    `@catchError({ var: 'error${at}' }) @dataset(${JSON.stringify(query)}) query${at}`,
    `this.rows${at} = current.table.rows`,
  ])

  addExamples(project)
  project.writeFlow({ start: '', ...Object.fromEntries(steps) }, { prelude })

  const artifacts = await project.result([], launch)
  return queries.map((_, at) => artifacts[`rows${at}`] ?? artifacts[`error${at}`].message)
}

test('dataset works written on a step and fed by a config, and stores no table', async ({ project }) => {
  addExamples(project)

  await project.succeeds('run examples/dataset/flow.ts', launch)
  expect(await project.artifacts('end', 'WetMonths/latest')).toEqual({ atHarbour: 5, wetCount: 5 })

  await project.succeeds(['run', 'examples/dataset/flow.ts', '--config-set', 'wet.filter=rainfall = 0'], launch)
  expect(await project.artifacts('select', 'WetMonths/latest')).toEqual({ atHarbour: 5, wetCount: 1 })
})

test("--with dataset reads Parquet, and keeps the step's own packages", async ({ project }) => {
  addExamples(project)
  project.write({ 'extensions/dataset.ts': `export { dataset } from '../examples/dataset/dataset.js'` })
  project.writeFlow(
    {
      '@npm({ packages: { [DUCKDB]: DUCKDB_VERSION } }) start': `
        await withDuckDB((query) => query("COPY (SELECT range AS n FROM range(4)) TO 'n.parquet'", []))`,
      "@npm({ packages: { ms: '2.1.3' } }) read": `
        this.table = current.table
        this.minuteMs = (await import('ms')).default('1m')`,
    },
    { prelude: `import { DUCKDB, DUCKDB_VERSION, withDuckDB } from './examples/dataset/duckdb.js'` },
  )

  expect(await project.result(['--with', 'dataset@read:url=n.parquet,filter=n > 1'], launch)).toEqual({
    table: { columns: ['n'], rows: [{ n: 2 }, { n: 3 }] },
    minuteMs: 60_000,
  })

  const { stderr } = await project.refuses('run --with dataset:url=ftp://127.0.0.1/n.csv', launch)
  expect(stderr).toContain('must be a path')
})

test('a url stays text, and a filter is one condition', async ({ project }) => {
  const url = `n=9/it's "a" [1]*?.csv`
  project.write({ [url]: 'n\n1\n2\n', 'n=9/it\'s "a" 1xy.csv': 'n\n3\n', 'a\\b[1].csv': 'n\n4\n' })

  expect(
    await outcomesOf(project, [
      { url, filter: 'n > 1 -- a comment' },
      { url: 'a\\b[1].csv' },
      { url: 'n=9/*.csv' },
      { url, filter: 'true; SELECT 1' },
      { url, filter: 'true UNION SELECT 7' },
      {
        url,
        filter: `(SELECT count(*) FROM duckdb_settings() WHERE name LIKE 'auto%known_extensions' AND value = 'false') = n`,
      },
    ]),
  ).toEqual([
    [{ n: 2 }],
    [{ n: 4 }],
    expect.stringContaining('There is no file'),
    expect.stringContaining('must be one SQL condition'),
    expect.stringContaining('must be one SQL condition'),
    [{ n: 2 }],
  ])
})

test('a URL is downloaded, and an error leaves out its query', async ({ project }) => {
  const server = http.createServer((request, response) => {
    if (request.url === '/rows?token=secret') response.end('n\n1\n')
    else response.writeHead(404).end()
  })

  const origin = await listen(server)
  const queries = ['rows', 'gone'].map((name) => ({ url: `${origin}/${name}?token=secret` }))

  expect(await outcomesOf(project, queries)).toEqual([
    [{ n: 1 }],
    expect.stringContaining(`Could not download ${origin}/gone: the server answered 404.`),
  ])
})

test('a CSV file is read as it was typed, or refused', async ({ project }) => {
  const files = {
    'saved.csv': Buffer.from('\ufeffshop;code;day;sum\r\nCafé;007;01/02/2024;1.5\r\n', 'utf16le'),
    'titled.csv': 'Sales,,\na,b,c\n1,2,3\n',
    'ragged.csv': 'a,b\n1,2\n1,2,3\n4,5,6\n',
    'spaced.csv': 'a, b\nx, y\n',
  }
  project.write(files)

  const queries = Object.keys(files).map((url) => ({ url }))
  expect(await outcomesOf(project, queries)).toEqual([
    [{ shop: 'Café', code: '007', day: '01/02/2024', sum: 1.5 }],
    expect.stringContaining('no name for column 2'),
    expect.stringContaining('does not read as one CSV table'),
    expect.stringContaining('Remove the space'),
  ])
})
