import { expect } from 'vitest'
import { condaTest, SLOW } from './micromamba.js'

/** Each kind of value, small and large. A step checks what it was given against a fresh copy. */
const VALUES = `
  import assert from 'node:assert'

  class Point { x = 1n; bytes = Buffer.from('p') }
  serializable(Point)

  function values() {
    const numbers = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array, Float32Array, Float64Array]
    const binary = (length) => [
      ...numbers.map((type) => new type(length + 1).fill(7).subarray(1)),
      ...[BigInt64Array, BigUint64Array].map((type) => new type(length).fill(7n)),
      Buffer.alloc(length, 'abc'), new Uint8Array(length).fill(3).buffer, new DataView(new Uint8Array(length).fill(5).buffer),
    ]
    const cycle = { list: [1, , 3] }
    cycle.self = cycle

    const plain = [
      undefined, null, true, -0, NaN, 2 ** 31, 1.5, -(2n ** 200n), '', 'é', '😀\\ud800', 'ж'.repeat(200_000), cycle,
      new Date(5), /a(?<b>c)/dgimsuy, new RegExp('[a--b]', 'v'), Object(1), Object('s'), new Map([[{}, new Set([1n])]]),
      new ArrayBuffer(4, { maxByteLength: 8 }), Array.from({ length: 2000 }, (_, id) => ({ id, half: id / 2 })),
      binary(0), binary(3), binary(100_001),
    ]
    const error = Object.assign(new TypeError('no', { cause: new AggregateError([1], 'all') }), { code: 'E' })

    return { plain, rich: [plain, new Point(), error, Object.create(null)], raw: Buffer.alloc(3_000_000, 'xyz') }
  }

  function relay(flow) {
    if (flow.versions) for (const [name, value] of Object.entries(values())) assert.deepStrictEqual(flow[name + flow.versions.length], value)

    flow.versions = [...(flow.versions ?? []), parseInt(process.versions.node)]
    for (const [name, value] of Object.entries(values())) flow[name + flow.versions.length] = value
  }`

condaTest('every kind of artifact passes both ways between Node versions', SLOW, async ({ project }) => {
  project.writeFlow(
    {
      start: 'relay(this)',
      "@conda({ node: '>=24' }) newest": 'relay(this)',
      "@conda({ node: '20' }) oldest": 'relay(this)',
      "@conda({ node: '>=24' }) again": 'relay(this)',
      end: 'relay(this); note(this.versions)',
    },
    { prelude: VALUES },
  )
  await project.succeeds('run', { env: { TAPFLOW_CACHE: project.path('cache') } })

  const own = Number.parseInt(process.versions.node, 10)
  const [versions] = project.notes()
  expect(versions).toEqual([own, versions[1], 20, versions[1], own])
  expect(versions[1]).toBeGreaterThanOrEqual(24)
})

condaTest("a conda-forge program is on its step's PATH, and on no other's", SLOW, async ({ project }) => {
  project.writeFlow(
    {
      "@conda({ packages: { jq: '1.7.1' } }) start": `
        this.jq = execFileSync('jq', ['--version'], { encoding: 'utf8' }).trim()
        this.prefix = process.env.CONDA_PREFIX`,
      end: 'this.leaks = process.env.PATH.includes(this.prefix)',
    },
    { prelude: `import { execFileSync } from 'node:child_process'` },
  )

  expect(await project.result([], { env: { TAPFLOW_CACHE: project.path('cache') } })).toEqual({
    jq: 'jq-1.7.1',
    prefix: expect.stringContaining(project.path('cache')),
    leaks: false,
  })
})
