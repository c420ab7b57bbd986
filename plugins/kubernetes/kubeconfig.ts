// Finds the cluster as kubectl does. The client's own merge lets the last file win, and refuses what kubectl allows.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseDocument } from 'yaml'
import { TapflowError, z } from '../../runtime/index.js'

const KINDS = ['cluster', 'user', 'context'] as const
const PATH_FIELDS = ['certificate-authority', 'client-certificate', 'client-key', 'tokenFile']

type Kind = (typeof KINDS)[number]
type Entry = Record<string, unknown>

/** The current context, with its cluster and its user, as a kubeconfig spells them. Paths are absolute. */
type Target = Record<Kind, Entry>

const fields = z.record(z.string(), z.unknown()).nullish()
const entries = z.array(z.object({ name: z.string().default(''), cluster: fields, user: fields, context: fields }))
const Kubeconfig = z.object({
  'current-context': z.string().nullish(),
  clusters: entries.nullish(),
  users: entries.nullish(),
  contexts: entries.nullish(),
})

/** The files that `KUBECONFIG` lists, else the one in the home folder, if it is there. */
export function kubeconfigFiles({ KUBECONFIG }: NodeJS.ProcessEnv): string[] | undefined {
  if (KUBECONFIG) return KUBECONFIG.split(path.delimiter).filter(Boolean)

  const usual = path.join(os.homedir(), '.kube', 'config')
  return fs.existsSync(usual) ? [usual] : undefined
}

/** The first file to set the current context wins, and so does the first with an entry of a name, whole. */
export function targetIn(files: readonly string[]): Target {
  const configs = files.map((file) => ({ ...read(file), folder: path.dirname(path.resolve(file)) }))
  const where = files.join(path.delimiter)

  const find = (kind: Kind, name: unknown): Entry => {
    for (const config of configs) {
      const found = config[`${kind}s`]?.find((entry) => entry.name === name)
      if (found) return withAbsolutePaths(found[kind] ?? {}, config.folder)
    }

    // A proxy may sign the requests, so kubectl does without a user.
    if (kind === 'user') return {}
    throw noCluster(`the kubeconfig has no ${kind} "${name ?? ''}"`, where)
  }

  const current = configs.map((config) => config['current-context']).find(Boolean)
  if (!current) {
    const reason = files.some((file) => fs.existsSync(file)) ? 'no current-context is set' : 'there is no such file'
    throw noCluster(`no Kubernetes cluster is configured: ${reason}`, where)
  }

  const context = find('context', current)
  return { context, cluster: find('cluster', context.cluster), user: find('user', context.user) }
}

/** A kubeconfig that has nothing but the target. The client does not know `tokenFile`, so that is read here. */
export function kubeconfigOf({ context, cluster, user }: Target): string {
  const name = 'current'
  const token = user.tokenFile ? fs.readFileSync(String(user.tokenFile), 'utf8').trim() : user.token

  return JSON.stringify({
    'current-context': name,
    contexts: [{ name, context: { ...context, cluster: name, user: name } }],
    clusters: [{ name, cluster }],
    users: [{ name, user: { ...user, token } }],
  })
}

/** The error for a kubeconfig that leads to no cluster. */
export function noCluster(problem: string, where: string | undefined): TapflowError {
  return new TapflowError('no-cluster', problem, {
    where,
    hint: 'Point KUBECONFIG at the file that kubectl uses. `kubectl config view --minify` must show your cluster.',
  })
}

/** A file that is missing or empty sets nothing. */
function read(file: string): z.infer<typeof Kubeconfig> {
  const unreadable = (reason: string) => noCluster(`the kubeconfig cannot be read: ${reason}`, file)
  let content: unknown

  try {
    const document = parseDocument(fs.readFileSync(file, 'utf8'), { merge: true, uniqueKeys: false })

    // The parser's own message quotes the file, with its credentials.
    const [fault] = document.errors
    if (fault) throw new Error(`line ${fault.linePos?.[0].line} is not YAML`)
    content = document.toJS()
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw unreadable((error as Error).message)
  }

  const { data, error } = Kubeconfig.safeParse(content ?? {})
  if (!data) throw unreadable(`${error.issues[0]!.path.join('.') || 'its content'} has the wrong type`)

  for (const kind of KINDS) {
    const names = data[`${kind}s`]?.map(({ name }) => name) ?? []
    const repeated = names.find((name, index) => names.indexOf(name) < index)
    if (repeated) throw unreadable(`it has the ${kind} "${repeated}" twice`)
  }

  return data
}

/** A path starts from the folder of the file that has it. A command without a slash is looked for on the PATH. */
function withAbsolutePaths(entry: Entry, folder: string): Entry {
  const resolved = { ...entry }
  for (const field of PATH_FIELDS) if (entry[field]) resolved[field] = path.resolve(folder, String(entry[field]))

  const exec = entry.exec as Entry | undefined
  const command = String(exec?.command)
  if (command.includes(path.sep)) resolved.exec = { ...exec, command: path.resolve(folder, command) }

  return resolved
}
