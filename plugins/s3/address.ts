import { TapflowError } from '../../runtime/index.js'

/** Where a store lies. */
export interface Address {
  /** As `--store` takes it, with no slash at the end. */
  location: string
  bucket: string
  /** Empty, or with a slash at the end. */
  prefix: string
  /** Absent for Amazon's own. */
  endpoint: string | undefined
}

/** Reads `s3://bucket/prefix`, and the endpoint from the usual variables. */
export function parseAddress(text: string, env: NodeJS.ProcessEnv): Address {
  const [bucket = '', ...rest] = text.slice('s3://'.length).split('/')
  const folders = rest.filter(Boolean)

  if (!/^[a-z\d][\w.-]{1,253}[a-z\d]$/i.test(bucket) || folders.some((name) => /^\.\.?$/.test(name))) {
    throw new TapflowError('bad-store', 'that is not a bucket and a prefix', {
      where: `the store ${text}`,
      hint: 'Write s3://bucket/prefix, with no "." or ".." as a folder. A server goes in AWS_ENDPOINT_URL.',
    })
  }

  const prefix = folders.map((name) => `${name}/`).join('')
  return { location: `s3://${[bucket, ...folders].join('/')}`, bucket, prefix, endpoint: endpointIn(env) }
}

function endpointIn(env: NodeJS.ProcessEnv): string | undefined {
  const name = env.AWS_ENDPOINT_URL_S3 ? 'AWS_ENDPOINT_URL_S3' : 'AWS_ENDPOINT_URL'
  const endpoint = env[name]
  if (!endpoint) return undefined
  if (/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)) return endpoint

  throw new TapflowError('bad-store', `"${endpoint}" is not the address of a server`, {
    where: name,
    hint: 'Write it in full, such as http://127.0.0.1:9000.',
  })
}
