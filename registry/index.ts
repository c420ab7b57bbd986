// What plugins may use.

export { findRoot } from './project.js'
export { formatSpec, parseSpec, type Spec } from './spec.js'
