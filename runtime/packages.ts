// What plugins may use to read packages.

export { readManifest } from '../core/load/packages.js'
