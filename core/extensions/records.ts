/** Makes a `put` happen only if the key has no value, or only if it has this one. */
export type PutCondition = { ifAbsent: true } | { ifEquals: unknown }

/** An extension's own keys in the store. A key is any text, and a value is anything that an artifact can be. */
export interface Records {
  get<T = unknown>(key: string): Promise<T | undefined>
  /** Resolves to whether it wrote. Of several callers with the same condition, one wins. */
  put(key: string, value: unknown, condition?: PutCondition): Promise<boolean>
  /** The keys that start with this text, sorted. Listing is quickest for a prefix that ends in `/`. */
  list(prefix?: string): Promise<string[]>
  delete(key: string): Promise<void>
}
