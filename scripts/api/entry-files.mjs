// The files of dist/ that the package's entry points resolve to. Each takes its names from the process's one engine.

/** A name of another entry point throws. It is inherited, so that what copies or lists the exports never meets it. */
function commonJs(specifier, names, elsewhere) {
  return `const api = require('./boot.cjs').api()
const { ${names.join(', ')} } = api

const elsewhere = {}
for (const [specifier, names] of ${JSON.stringify(elsewhere)}) {
  for (const name of names) {
    Object.defineProperty(elsewhere, name, {
      get() {
        throw new api.TapflowError('wrong-entry-point', \`\${name} is exported by "\${specifier}", and not by "${specifier}"\`)
      },
    })
  }
}

module.exports = { ${names.join(', ')} }
Object.setPrototypeOf(module.exports, elsewhere)
`
}

function esModule(part, names) {
  return `import boot from './boot.cjs'\n\nexport const { ${names.join(', ')} } = boot.${part}()\n`
}

/** Each file's name and text. `boot` is the built dist/boot.cjs. */
export function entryFiles(boot) {
  const entries = Object.entries(boot.api().entryPoints).map(([specifier, names]) => [specifier, Object.keys(names)])

  const files = entries.flatMap(([specifier, names]) => {
    const file = specifier.split('/')[1] ?? 'index'
    const elsewhere = entries.filter(([other]) => other !== specifier)

    return [
      [`${file}.cjs`, commonJs(specifier, names, elsewhere)],
      [`${file}.js`, esModule('api', names)],
    ]
  })

  return [
    ...files,
    // All three together, for the engine's own threads.
    ['api.cjs', `module.exports = require('./boot.cjs').api()\n`],
    ['testing.cjs', `module.exports = require('./boot.cjs').testing()\n`],
    ['testing.js', esModule('testing', Object.keys(boot.testing()))],
  ]
}
