import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import http from 'node:http'
import os from 'node:os'
import path from 'node:path'
import { listen } from '../../../loopback.js'

/** Sees each request first, and says `false` to keep the registry from answering it. */
type Gate = (request: http.IncomingMessage, response: http.ServerResponse) => boolean | Promise<boolean>

function tarballOf(manifest: object): Buffer {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-package-'))
  fs.mkdirSync(path.join(folder, 'package'))
  fs.writeFileSync(path.join(folder, 'package/package.json'), JSON.stringify(manifest))

  const tarball = execFileSync('tar', ['-czf', '-', 'package'], { cwd: folder })
  fs.rmSync(folder, { recursive: true })

  return tarball
}

/** Packages for a registry, each with nothing but its manifest. */
export function packagesOf(...manifests: { name: string; version: string; [field: string]: unknown }[]) {
  return manifests.map((manifest) => ({ manifest, tarball: tarballOf(manifest) }))
}

/** Serves packages on loopback until the test ends, and gives the URL. */
export async function serveRegistry(packages: ReturnType<typeof packagesOf>, gate: Gate = () => true) {
  const server = http.createServer(async (request, response) => {
    if (!(await gate(request, response))) return

    const [name, file] = decodeURIComponent(request.url!.slice(1)).split('/-/')
    const found = packages.filter(({ manifest }) => manifest.name === name)
    if (found.length === 0) return response.writeHead(404).end('{}')
    if (file) return response.end(found.find(({ manifest }) => file.endsWith(`-${manifest.version}.tgz`))?.tarball)

    const versions = found.map(({ manifest, tarball }) => {
      const dist = {
        tarball: `http://${request.headers.host}/${name}/-/package-${manifest.version}.tgz`,
        integrity: `sha512-${createHash('sha512').update(tarball).digest('base64')}`,
      }
      return [manifest.version, { ...manifest, dist }]
    })
    response.end(JSON.stringify({ name, versions: Object.fromEntries(versions), 'dist-tags': {} }))
  })

  return `${await listen(server)}/`
}
