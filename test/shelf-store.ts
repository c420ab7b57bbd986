/** The source of a plugin that keeps `shelf://FOLDER` in that folder. Its `token` must be `SHELF_TOKEN`. */
export const SHELF = `import fs from 'node:fs'
import path from 'node:path'
import { definePlugin, z } from 'tapflow'

function open(location) {
  const at = (key) => path.join(location.slice('shelf://'.length), key)
  const made = (key) => (fs.mkdirSync(path.dirname(at(key)), { recursive: true }), at(key))
  const get = (key) => (fs.existsSync(at(key)) ? fs.readFileSync(at(key)) : undefined)
  const names = (folder, options) => (fs.existsSync(at(folder)) ? fs.readdirSync(at(folder), options) : [])

  function put(key, parts) {
    fs.writeFileSync(made('draft-' + process.pid), Buffer.concat(parts))
    fs.renameSync(at('draft-' + process.pid), made(key))
  }

  function list(folder) {
    const found = names(folder, { recursive: true }).map((name) => path.join(folder, name))
    return found.flatMap((key) => {
      const stats = fs.statSync(at(key), { throwIfNoEntry: false })
      return stats?.isFile() ? [{ key, size: stats.size, modifiedAt: stats.mtimeMs }] : []
    })
  }

  return {
    location, shared: true, get, getSync: get, put, list, names: (folder) => names(folder),
    touchSync: (key) => get(key)?.length,
    swap: (key, expected, data) => String(get(key)) === String(expected) && (put(key, [data]), true),
    sync: async () => {},
    delete: async (key) => fs.rmSync(at(key), { force: true }),
    openStream: (key) => ({ append: (data) => fs.appendFileSync(made(key), data), sync: async () => {}, close() {} }),
    readStream: (key, offset, maxBytes) => (get(key) ?? Buffer.alloc(0)).subarray(offset, offset + maxBytes),
  }
}

export default definePlugin({
  name: 'shelf',
  options: z.object({ token: z.string().optional() }),
  setup({ addStore }, { token }) {
    if (token !== process.env.SHELF_TOKEN) throw new Error('wrong token')
    addStore('shelf', open)
  },
})
`
