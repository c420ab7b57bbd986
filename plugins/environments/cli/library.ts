import { type PluginContext, TapflowError } from '../../../runtime/index.js'
import { formatAlias, MOVING_TAGS, parseAlias } from '../alias.js'
import { Catalog, type Found } from '../catalog.js'
import type { Setting } from '../lock.js'

/** Each alias in full, as `name:tag`. Throws on one that is malformed. */
export function checkedAliases(texts: readonly string[] = []): string[] {
  return [...new Set(texts.map((text) => formatAlias(parseAlias(text))))]
}

/** The store's environments, as the command line names them. */
export class Library {
  readonly catalog: Catalog
  readonly setting: Setting

  constructor(readonly context: PluginContext) {
    const { engine, records, inform } = context
    this.catalog = new Catalog(records, engine)
    this.setting = { root: engine.root, inform }
  }

  /** By an alias, an id or a past step. */
  async find(name: string | undefined, pathspec: string | undefined): Promise<Found> {
    if ((name === undefined) === (pathspec === undefined)) {
      const cause = name === undefined ? 'no environment is named' : 'both a name and --pathspec are given'
      throw new TapflowError('bad-flag', cause, {
        hint: 'Give either a name, such as team/ml:v1, or a past step, such as --pathspec Train/3/fit.',
      })
    }

    if (name === undefined) return this.catalog.byPathspec(pathspec!)

    const isId = /^[\da-f]+$/.test(name) && (await this.catalog.list()).some(({ id }) => id === name)
    return isId ? { id: name, lock: await this.catalog.lock(name) } : this.catalog.byAlias(name)
  }

  async aliasesOf(id: string): Promise<string[]> {
    return (await this.catalog.list()).find((each) => each.id === id)?.aliases ?? []
  }

  /** Sets the aliases. Where one is refused, none is set. */
  async name(id: string, aliases: readonly string[]): Promise<void> {
    const fixed = aliases.filter((alias) => !MOVING_TAGS.includes(parseAlias(alias).tag))
    const taken = fixed.length > 0 ? (await this.catalog.list()).flatMap((each) => each.aliases) : []

    // A fixed tag that has a value is either refused or left as it is, so those go first.
    const ordered = new Set([...fixed.filter((alias) => taken.includes(alias)), ...fixed, ...aliases])
    for (const alias of ordered) await this.catalog.setAlias(alias, id)
  }
}
