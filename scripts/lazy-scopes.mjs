// Takes the place of eslint-scope in the engine's bundle. Few runs have to analyse their code.
export const analyze = (...args) => loadBundle('scopes').analyze(...args)
