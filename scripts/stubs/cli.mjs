#!/usr/bin/env node
import { EarlyWorker } from '../../host/early-worker.ts'
import { start } from './boot.mjs'

const args = process.argv.slice(2)
const isRun = args[0] === 'run'

// A worker takes longer to start than a small flow takes to plan, so it goes first.
const earlyWorker = isRun ? new EarlyWorker(__dirname) : undefined

start(isRun ? 'run' : 'cli').cli(args, earlyWorker)
