import { TapflowError } from '../../runtime/index.js'
import type { Setting } from './lock.js'

const NAME = /^(@[\w.~-]+\/[\w~-]|[a-z\d])[\w.~-]*$/i

const LOCAL = /^((git\+)?file:|link:|workspace:|portal:|\.|~[/\\]|[/\\]|[a-z]:[/\\])|^[^:]*\.(tgz|tar|tar\.gz)$/i

/** Over HTTP a user name alone is often a token. Over SSH it is only `git@`. */
const LOGIN = /(?<=https?:\/\/)[^/\s]+(?=@)|(?<=:\/\/)[^/\s:]*:[^/\s]*(?=@)/gi
const SECRET_PARAMETER = /(?<=[?&][\w-]*(?:token|key|secret|password|auth|sig|signature|credential)=)[^&#\s]+/gi

/** The text, with stars for the logins and tokens in its URLs. */
export function withoutCredentials(text: string): string {
  return text.replace(LOGIN, '***').replace(SECRET_PARAMETER, '***')
}

/** Refuses packages with a name or a range that will not do. */
export function checkPackages(packages: Record<string, string>, setting: Setting): void {
  for (const [name, range] of Object.entries(packages)) {
    checkName(name, setting)
    checkSource(name, range, setting)
  }
}

/** Refuses what cannot be the name of a package. */
function checkName(name: string, { where }: Setting): void {
  if (NAME.test(name)) return

  throw new TapflowError('invalid-package', `${JSON.stringify(withoutCredentials(name))} is not an npm package name`, {
    where,
    hint: `Give the name and the version apart: { semver: '^7.6.0' }.`,
  })
}

/** Refuses a range or a URL that must not go into a lock, which other people and machines read. */
export function checkSource(name: string, source: string, { where }: Setting): void {
  const shown = withoutCredentials(source)

  if (shown !== source) {
    throw new TapflowError('invalid-package', `The URL of the npm package ${name} holds credentials: ${shown}`, {
      where,
      hint: "A lock is shared. Keep them in your .npmrc or in git's credential helper instead.",
    })
  }

  if (LOCAL.test(source.trim())) {
    throw new TapflowError('invalid-package', `The npm package ${name} is a local path: ${source}`, {
      where,
      hint: 'No other machine has it. Publish it to a registry, or import it from the project.',
    })
  }
}
