import path from 'node:path'
import { matchName, TapflowError } from '../../runtime/index.js'

/** The values of the flags that give configs, as `flow run` takes them. */
export interface ConfigFlags {
  config?: string[]
  configValue?: string[]
  configSet?: string[]
}

const NAMED = /^([\p{L}\d_][\p{L}\d_-]*)=(.*)$/su

/** The configs that a check was given. Each part of the package gets only those that it declares. */
export class TrialConfigs {
  readonly #given: { name: string; word: string }[]
  readonly #used = new Set<string>()
  readonly #unknown = new Set<string>()

  constructor({ config = [], configValue = [], configSet = [] }: ConfigFlags) {
    const split = (text: string) => (NAMED.exec(text)?.slice(1) ?? ['config', text]) as [string, string]

    this.#given = [
      // The trial has a working folder of its own.
      ...config.map(split).map(([name, file]) => ({ name, word: `--config=${name}=${file && path.resolve(file)}` })),
      ...configValue.map(split).map(([name, json]) => ({ name, word: `--config-value=${name}=${json}` })),
      ...configSet.map((text) => ({ name: text.split(/[.[=]/, 1)[0]!, word: `--config-set=${text}` })),
    ]
  }

  /** All that was given. */
  get flags(): string[] {
    return this.#given.map(({ word }) => word)
  }

  /** Makes a run with the flags, and again without each config that it refuses as unknown. */
  async offerTo<T extends { output: string }>(run: (flags: string[]) => Promise<T>, given = this.#given): Promise<T> {
    const outcome = await run(given.map(({ word }) => word))
    const unknown = /^error\[unknown-config\]: .*?"(.*?)"/m.exec(outcome.output)?.[1]
    const others = given.filter(({ name }) => !unknown || !matchName(name, [unknown]))

    if (unknown && others.length < given.length) {
      this.#unknown.add(unknown)
      return this.offerTo(run, others)
    }

    for (const { name } of given) this.#used.add(name)
    return outcome
  }

  /** Refuses a config that no part of the package has taken. */
  refuseUnused(): void {
    const name = [...this.#unknown].find((each) => !matchName(each, this.#used))
    if (!name) return

    throw new TapflowError('unknown-config', `the package declares no config "${name}"`, {
      hint: 'Write NAME= before the file or value. Without any config, the check names the one that it lacks.',
    })
  }
}
