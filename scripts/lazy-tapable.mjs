// Takes the place of tapable in the engine's bundle, with the one kind of hook that it uses. Few workers need it.
export function AsyncSeriesLoopHook(args) {
  return new (loadBundle('tapable').AsyncSeriesLoopHook)(args)
}
