// Takes the place of acorn in the engine's bundle. A worker reads no graph, so it need not load a parser.
export const parse = (...args) => loadBundle('acorn').parse(...args)
export const parseExpressionAt = (...args) => loadBundle('acorn').parseExpressionAt(...args)
export const tokenizer = (...args) => loadBundle('acorn').tokenizer(...args)
export const Parser = { extend: (...plugins) => loadBundle('acorn').Parser.extend(...plugins) }
