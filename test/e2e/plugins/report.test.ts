import fs from 'node:fs'
import { expect } from 'vitest'
import { test } from '../../browser.js'
import { eventually, type Project } from '../../project.js'

const MARKUP = '</script><!--<script><img src=x id=planted>'

const dataOf = (project: Project, file = 'Sample-1.html') =>
  JSON.parse(/type="application\/json">(.*?)<\/script>/s.exec(project.read(file))![1])

const foreach = (count: number, work: string, head = 'work') => ({
  start: `this.shared = 'in every task'; this.items = [...Array(${count}).keys()]; this.next(this.work, { foreach: 'items' })`,
  [head]: work,
  'gather(inputs)': '',
})

test('a report covers a run, a step or a task, and refuses what it cannot find or write', async ({ project }) => {
  project.writeFlow(foreach(3, ''))
  await project.succeeds('run')

  expect(await project.json('report Sample')).toEqual({ pathspec: 'Sample/1', file: project.path('Sample-1.html') })
  expect(dataOf(project).tasks).toHaveLength(6)
  expect(project.read('Sample-1.html').match(/'in every task'(?!;)/g)).toHaveLength(1)

  await project.succeeds('report Sample/latest/work --out new/step.html')
  await project.succeeds('report Sample/1/work/3')
  expect(dataOf(project, 'new/step.html').tasks.map(({ index }) => index)).toEqual([0, 1, 2])
  expect(dataOf(project, 'Sample-1-work-3.html').tasks).toMatchObject([{ id: '3' }])

  expect((await project.refuses('report Sample/1/wrok')).stderr).toContain('"work"')
  expect((await project.refuses('report Sample/1 --out new')).stderr).toContain('error[cannot-write]')
})

test('long logs and values are cut, a huge one is not read, and a damaged one is named', async ({ project }) => {
  project.writeFlow({
    start: `this.huge = Buffer.alloc(5 * 2 ** 20); this.long = 'a'.repeat(200_000); this.spoilt = 'b'.repeat(200_000)
      console.log('\\x1b[31mred\\x1b[0m\\n10%\\r100%\\r'); console.log('filler\\n'.repeat(200_000) + 'last words')`,
  })
  await project.succeeds('run')

  const stored = await project.evaluate(`return (await new Client().task('Sample/1/start/1')).artifacts`)
  for (const { hash } of stored.filter(({ name }) => name !== 'long')) {
    fs.writeFileSync(project.path(`.tapflow/blobs/${hash.slice(0, 2)}/${hash.slice(2)}`), 'spoilt')
  }
  await project.succeeds('report Sample')

  const { artifacts, tasks } = dataOf(project)
  const named = Object.fromEntries(artifacts.map((each) => [each.name, each]))
  expect(named.huge).toMatchObject({ size: '5 MiB', problem: 'unread' })
  expect(named.long.text).toMatch(/^'a{3000,4000}… \(cut\)$/)
  expect(named.spoilt).toMatchObject({ problem: 'unreadable', text: expect.stringContaining('is damaged') })
  expect(tasks[0].attempts[0].log).toEqual([
    ['stdout', expect.stringMatching(/^red\n100%\nfiller/)],
    ['cut', expect.stringMatching(/^1.1 MiB cut here.*flow logs Sample\/1\/start\/1/)],
    ['stdout', expect.stringMatching(/last words\n$/)],
  ])
})

test("users' text stays text in the page", async ({ project, open }) => {
  const text = JSON.stringify(MARKUP)
  project.writeFlow({
    [`@card({ id: ${text} }) start`]: `this[${text}] = ${text}; console.log(${text}); current.card.markdown(${text})
      this.way = ${text}; this.next({ ${text}: this.end }, { condition: 'way' })`,
    end: `throw new Error(${text})`,
  })
  await project.fails(['run', '--tag', MARKUP])
  await project.succeeds('report Sample')

  const page = await open('Sample-1.html')
  await page.locator('.rows summary').first().click()
  for (const part of ['header', '#failures', '#graph', '#cards .card', '.log', '.values th']) {
    expect(
      (
        await page
          .locator(part)
          .first()
          .waitFor()
          .then(() => page.locator(part).allTextContents())
      ).join(),
    ).toContain(MARKUP)
  }
  expect(await page.locator('#planted').count()).toBe(0)
})

test('the keyboard leads from a failure to its attempts, among many tasks', async ({ project, open }) => {
  const work = `console.log('try', current.retryCount); if (current.index === 110) throw new Error('bad shard')`
  project.writeFlow(foreach(120, work, '@retry({ times: 1 }) work'))
  await project.fails('run --keep-going')
  await project.succeeds('report Sample')

  const page = await open('Sample-1.html')
  expect(await page.locator('#graph .failed').textContent()).toBe('work1 of 120 failed')
  expect(await page.locator('#failures pre').textContent()).toContain(`at work (${project.placeOf('bad shard')}`)
  expect(await page.locator('#graph .idle').count()).toBe(2)
  expect(await page.locator('.rows > details').count()).toBe(50)
  expect(await page.locator('.details').count()).toBe(0)

  await page.locator('#failures a').press('Enter')
  expect(await page.locator('.details').innerText()).toMatch(/Attempt 1.*bad shard.*try 1.*@retry.*times: 1/s)
  await page.keyboard.press('Tab')
  await page.keyboard.press('Enter')
  await page.getByText('try 0').waitFor()

  await page.getByLabel('Search').fill('BAD SHARD')
  expect(await page.getByRole('status').textContent()).toBe('1 task')
  await page.locator('#graph .failed').press('Enter')
  await page.getByText('1–50 of 120 tasks').waitFor()
  await page.getByRole('button', { name: 'Next' }).press('Enter')
  expect(await page.getByRole('status').textContent()).toBe('51–100 of 120 tasks')

  await page.locator('#timeline path.succeeded').first().click()
  expect(await page.locator('.details').innerText()).toContain('Sample/1/start/1')

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await background()).not.toBe(light)
  await page.getByRole('button', { name: 'Light / dark' }).press('Enter')
  expect(await background()).toBe(light)

  await page.setViewportSize({ width: 360, height: 700 })
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
})

test('a run can be reported while it runs, once it has crashed, and resumed', async ({ project, open }) => {
  const shown = async (run: string) => {
    await project.succeeds(`report Sample/${run}`)
    return (await open(`Sample-${run}.html`)).locator('main').innerText()
  }

  project.writeFlow({ start: '', wait: `note('waiting'); await appears('go')` })
  const { child, ended } = project.start('run')
  await eventually(
    async () => project.notes().length > 0 && (await project.json('status Sample')).steps[1].counts.running,
  )
  expect(await shown('1')).toMatch(/still going.*wait\/2\s+running/s)

  child.kill('SIGKILL')
  await ended
  expect(await shown('1')).toMatch(/Failures\s+crashed\s+wait\/2/)

  project.write({ go: '' })
  await project.succeeds('resume')
  expect(await shown('2')).toMatch(/Resumes\s+Sample\/1.*start\/1\s+reused/s)
})
