// Takes the place of the decoder of all encodings in the engine's bundle. Its tables are large, and few runs name one.
export function TextDecoder(...args) {
  return new (loadBundle('encodings').TextDecoder)(...args)
}
