// A flow gets these from the running engine, whichever copy of the package is installed, or none.

/** Matches `tapflow`, `tapflow/plugin` and `tapflow/backend`. */
export const ENTRY_POINT = /^tapflow(\/plugin|\/backend)?$/

/** How esbuild and Node say that one of them lacks a name. */
const MISSING_EXPORT = /["']tapflow[:/\w]*["'] (?:for import|does not provide an export named) ["'](\w+)["']/

/** The running engine's exports, of all entry points together. */
export function runningApi(): { entryPoints: Record<string, object> } {
  return Reflect.get(globalThis, Symbol.for('tapflow.api'))
}

/** The names that each entry point exports. */
export function apiNames(): Record<string, string[]> {
  const entries = Object.entries(runningApi().entryPoints)
  return Object.fromEntries(entries.map(([specifier, exported]) => [specifier, Object.keys(exported)]))
}

/** Where to find a name, if the message is about importing it from the wrong entry point. */
export function entryPointHint(message: string): string | undefined {
  const name = MISSING_EXPORT.exec(message)?.[1]
  const home = name && Object.entries(apiNames()).find(([, names]) => names.includes(name))

  return home ? `Import ${name} from "${home[0]}".` : undefined
}
