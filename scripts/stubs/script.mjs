import { start } from './boot.mjs'

// As an uncaught error, a failure ends the thread or the process whatever listens for rejections.
start('script')
  .script()
  .catch((error) =>
    process.nextTick(() => {
      throw error
    }),
  )
