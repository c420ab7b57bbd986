import { definePlugin } from '../../runtime/index.js'

/** Lets a store be a bucket. */
export const s3Plugin = definePlugin({
  name: 's3',
  description: 'The store `--store s3://bucket/prefix`',
  setup({ addStore }) {
    addStore('s3', async (location, opening) => {
      const { S3Backend } = await import('./backend.js')

      // A step may set AWS variables for its own ends. The store keeps those that it was opened with.
      const env = { ...(opening?.env ?? process.env) }
      const script = new URL('s3-thread.cjs', import.meta.url)
      return new S3Backend(location, { env, script, isKnown: opening?.isKnown ?? false })
    })
  },
})
