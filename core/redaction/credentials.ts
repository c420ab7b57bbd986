// Which values of environment variables are secrets. This holds before any plugin has loaded.

/** A shorter value would be found in ordinary text. */
export const MIN_SECRET_LENGTH = 8

const CREDENTIAL_WORDS = [
  '[A-Z]*(TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE)',
  '(API|ACCESS|SECRET|PRIVATE|SIGNING|ENCRYPTION|LICENSE|MASTER|ADMIN|AUTH|ACCOUNT|APP|ROLE|SSH|DEPLOY)_?KEY',
  'API_?KEYS',
  'CREDENTIALS?',
]
const CREDENTIAL = new RegExp(`(^|_)(${CREDENTIAL_WORDS.join('|')})(_|\\d*$)|_(PASS|PWD|PAT|AUTH)$`)

/** `TOKEN_URL` and `PASSWORD_FILE` say something about a credential, and hold none. */
const ABOUT_ONE = new RegExp(
  '_(URL|URI|ENDPOINT|HOST|FILE|PATH|DIR|NAME|ID|ARN|TYPE|KIND|MODE|MODEL|HEADER|FIELD|COLUMN|PREFIX|REGION|PROVIDER|' +
    'BACKEND|STORE|POLICY|ALGORITHM|ISSUER|AUDIENCE|SCOPES?|LIMIT|BUDGET|COUNT|LENGTH|SIZE|TTL|TIMEOUT|EXPIRY|' +
    'EXPIRATION|AT|MS|SECONDS|ENABLED|REQUIRED|VERSION)$',
)

const LOGIN = /([a-z][a-z\d+.-]{0,30}):\/\/([^\s:/]*):([^\s/]+)@/gi

/** The password in a URL, as it is written there. */
interface Login {
  user: string
  password: string
  /** Whether it could be taken for an ordinary word, and so counts only inside its URL. */
  isWeak: boolean
}

/** Whether a variable's name marks its whole value as a secret. */
export function isCredential(name: string, value: string): boolean {
  if (value.length < MIN_SECRET_LENGTH) return false

  const words = name
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replace(/\W/g, '_')
    .toUpperCase()
  // GOOGLE_APPLICATION_CREDENTIALS names a file.
  if (words.endsWith('CREDENTIALS') && /^[/~.]|\.json$/.test(value)) return false

  return CREDENTIAL.test(words) && !ABOUT_ONE.test(words)
}

/** The login of each URL in a value that has a password. */
export function loginsIn(value: string): Login[] {
  if (!value.includes('@')) return []

  return [...value.matchAll(LOGIN)].map(([, scheme, user = '', password = '']) => ({
    user,
    password,
    isWeak: percentDecoded(password).length < MIN_SECRET_LENGTH || password === user || password === scheme,
  }))
}

/** What a URL's password stands for. One with a stray `%` stands for itself. */
export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** A value as it is written in a URL's query. */
export function percentEncoded(text: string): string {
  // The trip through bytes mends a lone surrogate, which would be refused.
  return encodeURIComponent(Buffer.from(text).toString())
}
