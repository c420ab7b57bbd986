import fs from 'node:fs'
import { expect, test } from 'vitest'
import { HOOK_STYLES } from '../../core/hooks/hooks.js'

test('the hook reference lists exactly the hooks that there are, each with its style', () => {
  const page = fs.readFileSync(new URL('../../docs/hooks.md', import.meta.url), 'utf8')
  const section = page.split(/^## /m).find((text) => text.startsWith('The hooks'))
  const rows = [...section.matchAll(/^\| `(\w+)` \| (\w+) \|/gm)].map(([, hook, style]) => [hook, style])

  expect(rows.sort()).toEqual(Object.entries(HOOK_STYLES).sort())
})
