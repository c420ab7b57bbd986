// A real control plane on 127.0.0.1: etcd, the API server and four controllers. It has no scheduler and no kubelet.
import { generateKeyPairSync, randomUUID } from 'node:crypto'
import fs from 'node:fs'
import https from 'node:https'
import path from 'node:path'
import { text } from 'node:stream/consumers'
import { freePorts } from '../free-ports.mjs'
import { binary } from './binaries.mjs'
import { startServer } from './server-process.mjs'

const CONTROLLERS = ['job', 'garbagecollector', 'serviceaccount', 'ttl-after-finished']

/** `env` is for its clients. `call` is a request as its administrator, and `configWith` a kubeconfig's text. */
export async function startKubernetes() {
  const [etcdPort, peerPort, port] = await freePorts(3)
  const [etcdUrl, peerUrl] = [etcdPort, peerPort].map((each) => `http://127.0.0.1:${each}`)
  const url = `https://127.0.0.1:${port}`
  const tokens = { admin: randomUUID(), nobody: randomUUID() }
  const servers = []

  async function stop() {
    for (const server of servers.splice(0).reverse()) await server.stop()
  }

  const start = async (name, args, isReady) => servers.push(await startServer({ command: binary(name), args, isReady }))
  const file = (name) => path.join(servers[0].folder, name)

  function call(method, route, body) {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json'
    const headers = { authorization: `Bearer ${tokens.admin}`, 'content-type': type }
    const options = { method, headers, ca: fs.readFileSync(file('apiserver.crt')), signal: AbortSignal.timeout(20_000) }

    return new Promise((resolve, reject) => {
      https
        .request(url + route, options, resolve)
        .on('error', reject)
        .end(body && JSON.stringify(body))
    }).then(async (response) => {
      const answer = await text(response)
      if (response.statusCode < 300) return JSON.parse(answer)
      throw Object.assign(new Error(`${method} ${route}: ${answer}`), { status: response.statusCode })
    })
  }

  const configWith = ({ server = url, token = tokens.admin } = {}) =>
    JSON.stringify({
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'test', cluster: { server, 'certificate-authority': file('apiserver.crt') } }],
      users: [{ name: 'test', user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    })

  try {
    await start(
      'etcd',
      (folder) => [
        `--data-dir=${path.join(folder, 'data')}`,
        ...[`--listen-client-urls=${etcdUrl}`, `--advertise-client-urls=${etcdUrl}`],
        ...[`--listen-peer-urls=${peerUrl}`, `--initial-advertise-peer-urls=${peerUrl}`],
        `--initial-cluster=default=${peerUrl}`,
      ],
      async () => (await fetch(`${etcdUrl}/health`)).ok,
    )

    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    fs.writeFileSync(file('accounts.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }))
    fs.writeFileSync(file('tokens.csv'), `${tokens.admin},admin,1,system:masters\n${tokens.nobody},nobody,2\n`)
    fs.writeFileSync(file('kubeconfig'), configWith())

    await start(
      'kube-apiserver',
      () => [
        `--etcd-servers=${etcdUrl}`,
        ...['--bind-address=127.0.0.1', `--secure-port=${port}`, `--cert-dir=${servers[0].folder}`],
        // With a reconciler, it refuses to advertise a loopback address.
        ...['--advertise-address=127.0.0.1', '--endpoint-reconciler-type=none'],
        ...['--service-cluster-ip-range=10.0.0.0/24', '--kubelet-preferred-address-types=InternalIP'],
        ...[`--token-auth-file=${file('tokens.csv')}`, '--authorization-mode=RBAC'],
        `--service-account-issuer=${url}`,
        `--service-account-key-file=${file('accounts.key')}`,
        `--service-account-signing-key-file=${file('accounts.key')}`,
      ],
      async () => call('GET', '/api/v1/namespaces/default'),
    )

    await start(
      'kube-controller-manager',
      () => [
        `--kubeconfig=${file('kubeconfig')}`,
        ...['--bind-address=127.0.0.1', '--secure-port=0', '--leader-elect=false'],
        `--controllers=${CONTROLLERS.join(',')}`,
      ],
      async () => call('GET', '/api/v1/namespaces/default/serviceaccounts/default'),
    )
  } catch (error) {
    await stop()
    throw error
  }

  const tls = { cert: fs.readFileSync(file('apiserver.crt')), key: fs.readFileSync(file('apiserver.key')) }
  return { env: { KUBECONFIG: file('kubeconfig') }, call, configWith, tokens, tls, stop }
}
