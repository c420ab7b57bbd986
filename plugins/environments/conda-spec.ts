import { TapflowError } from '../../runtime/index.js'

const NAME = /^\w[\w.+-]*$/
const TERM = /^(==|!=|>=|<=|~=|[=<>^~])?v?(\d[\w.+!*]*|\*)$/
const BUILD = /^(=*[\w.+!*]+)[= ]([\w.+*]+)$/

/** A package's name as conda-forge has it. Any other channel, a URL or a path is refused. */
export function condaNameOf(text: string, where?: string): string {
  const name = text.trim().replace(/^conda-forge::/, '')
  if (NAME.test(name) && !/\.(conda|tar\.bz2|ya?ml|txt)$/.test(name)) return name.toLowerCase()

  throw new TapflowError('bad-package', `${JSON.stringify(text)} is not the name of a conda-forge package`, {
    where,
    hint: `Programs come from conda-forge alone. Give a plain name and a version, as in { jq: '1.7' }.`,
  })
}

/** What micromamba is asked for. The range may be written as conda has it, or in npm's common forms. */
export function specOf(name: string, range: string, where?: string): string {
  const text = range.trim().replace(/([=<>^~,|])\s+|\s+(?=[,|])/g, '$1')
  if (['', '*', 'latest'].includes(text)) return name

  const [, version = text, build] = BUILD.exec(text) ?? []
  const choices = version.split(/\|\|?/).map((choice) => choice.split(/[\s,]+/).map(termOf))

  if (choices.flat().includes(undefined)) {
    throw new TapflowError('bad-package', `${JSON.stringify(range)} is not a version of ${name}`, {
      where,
      hint: `Write a version such as '1.7', '1.7.1' or '>=1.6,<2', or '*' for the newest.`,
    })
  }

  return [name, choices.map((terms) => terms.join(',')).join('|'), build].filter(Boolean).join(' ')
}

function termOf(text: string): string | undefined {
  const [, operator = '=', written] = TERM.exec(text) ?? []
  if (written === undefined || written === '*') return written

  const version = written.replace(/(\.[x*])+$|\*$/, '')
  if (operator === '=' || (operator === '==' && version !== written)) return `${version}.*`
  if (operator !== '^' && operator !== '~') return `${operator}${operator === '!=' ? written : version}`

  const parts = version.split('.')
  const fixed = operator === '~' ? 2 : parts.findIndex((part) => part !== '0') + 1 || parts.length

  return `>=${version},${parts.slice(0, fixed).join('.')}.*`
}
