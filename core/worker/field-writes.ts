// A bare timer or a child is not waited for, unless its callback is going to change an artifact. Only its text can tell.

const MUTATORS = 'push|unshift|pop|shift|splice|sort|reverse|fill|set|add|delete|clear'
const FIELD = String.raw`\bthis(?:\.[^\W_][\w$]*|\[[^\]]+\])(?:\??\.[\w$]+|\[[^\]]+\])*`

const WRITES_FIELD = new RegExp(
  [
    String.raw`${FIELD}\s*(?:(?:[-+*/%&|^]|\*\*|\?\?|&&|\|\|)?=(?!=)|\+\+|--|\??\.(?:${MUTATORS})\()`,
    String.raw`(?:\+\+|--|\bdelete )${FIELD}`,
    String.raw`(?<!console\.\w+\(.*)[(,] ?this[,)]`,
  ].join('|'),
)

/** `const rows = this.rows`, and `const self = this`. */
const ALIAS = /\b(?:const|let|var) ([\w$]+) = (this(?:\.[\w$]+)*)(?= =|;)/g

/** `const done = () => …`, as a compiler lays it out: to the end of its line, or of its indented block. */
const CLOSURE = /^( *)(?:(?:const|let|var) ([\w$]+) =.*=>|(?:async )?function ([\w$]+)\().*(?:\n\1 .*)*/gm

function prototypesOf(prototype: object | null): object[] {
  return prototype && prototype !== Object.prototype
    ? [prototype, ...prototypesOf(Object.getPrototypeOf(prototype))]
    : []
}

/** Whether a function, or its text, is the flow's own code and changes a field: itself, or by what it calls. */
export function writesField(callback: unknown, flowClass: { prototype: object }): boolean {
  const prototypes = prototypesOf(flowClass.prototype)
  const methodsNamed = (name = '') =>
    prototypes.flatMap((prototype) => Object.getOwnPropertyDescriptor(prototype, name)?.value ?? []).map(String)

  const bound = typeof callback === 'function' ? /^bound (.+)/.exec(callback.name)?.[1] : undefined
  const own = bound ? methodsNamed(bound)[0] : String(callback)
  const home = own && prototypes.flatMap(textsIn).find((text) => text.includes(own))
  if (!home) return false

  const aliases = new Map(Array.from(home.matchAll(ALIAS), ([, name, field]) => [name, field]))
  const closures = new Map(Array.from(home.matchAll(CLOSURE), ([text, , arrow, named]) => [arrow ?? named, text]))
  const texts = new Set([own])

  for (const text of texts) {
    const plain = text.replace(/(?<![\w$.])[\w$]+(?=[.[])/g, (name) => aliases.get(name) ?? name)
    if (WRITES_FIELD.test(plain)) return true

    for (const [, name] of plain.matchAll(/\bthis\.([\w$]+)\(/g)) for (const each of methodsNamed(name)) texts.add(each)
    for (const [, name] of plain.matchAll(/(?<![\w$.])([\w$]+)\(/g)) texts.add(closures.get(name) ?? own)
  }

  return false
}

/** Each method, and then the whole class. */
function textsIn(prototype: object): string[] {
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype)).map(({ value }) => value)
  return members
    .filter((value) => typeof value === 'function')
    .map(String)
    .reverse()
}
