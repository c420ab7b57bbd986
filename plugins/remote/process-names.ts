/** The process that supervises a frozen plan's run. */
export const FROZEN_RUN = 'frozen-run'

/** The process that has one remote run's code loaded on this machine. */
export const RUNNER = 'remote'
