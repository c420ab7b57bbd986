import { TapflowError } from '../core/errors.js'
import { type Application, applicationOf } from '../core/extensions/definition.js'
import { matchName, suggest } from '../core/text/names.js'
import type { Exports } from '../runtime/load/code-loader.js'

/** Which of a module's exports a name means. */
export interface Wanted {
  /** What stood after `#`. It must be there. */
  exportName?: string | undefined
  /** The bare name that led here. Without it, the module's default or only extension will do. */
  name?: string | undefined
  /** Whether only that name will do, as in a package that lists other names too. */
  mustMatch?: boolean
  /** For messages. */
  label: string
}

/** A module's extensions by export. A CommonJS module's are inside its default export. */
export function extensionsIn(exports: Exports): Map<string, Application> {
  const nested =
    typeof exports.default === 'object' || typeof exports.default === 'function' ? exports.default : undefined
  const entries = [...Object.entries(nested ?? {}), ...Object.entries(exports)]

  return new Map(
    entries.flatMap(([key, value]) => (applicationOf(value) ? [[key, applicationOf(value)!] as const] : [])),
  )
}

/** Picks one extension from what a module exports. */
export function pickExtension(exports: Exports, wanted: Wanted, where: string): Application {
  const { name, label } = wanted
  const exportName = wanted.mustMatch ? name : wanted.exportName
  const all = extensionsIn(exports)
  // A plugin that is exported beside the decorator which switches it on is not what a name means.
  const owned = new Set([...all.values()].map(({ definition }) => applicationOf(definition.spec.plugin)?.definition))
  const main = new Map([...all].filter(([, { definition }]) => !owned.has(definition)))
  const byName = new Map([...main.values()].map((each) => [each.definition.name, each]))

  const among = (map: Map<string, Application>, key: string | undefined) =>
    map.get((key && matchName(key, map.keys())) ?? '')
  const only = new Set(main.values()).size === 1 ? [...main.values()][0] : undefined

  const found = exportName
    ? ((wanted.mustMatch ? among(byName, name) : undefined) ?? among(all, exportName) ?? among(byName, exportName))
    : (among(byName, name) ?? among(main, name) ?? all.get('default') ?? only)
  if (found) return found

  if (all.size === 0 || (exportName && Object.hasOwn(exports, exportName))) {
    throw new TapflowError(
      'not-an-extension',
      exportName ? `${label}#${exportName} is not an extension` : `${label} exports no extension`,
      {
        where,
        hint: 'Export the result of stepDecorator(), stepMutator(), flowMutator() or definePlugin().',
      },
    )
  }

  throw exportName
    ? new TapflowError('unknown-extension', `${label} has no export "${exportName}"`, {
        where,
        hint: suggest(exportName, all.keys()),
      })
    : new TapflowError(
        'ambiguous-extension',
        `${label} exports several extensions${name ? `, and none is named "${name}"` : ''}`,
        {
          where,
          hint: `Choose one: ${[...main.keys()].map((key) => `${label}#${key}`).join(', ')}.`,
        },
      )
}
