/** Makes a value at its first use, so that a cold start does not pay for what it may never need. */
export function lazily<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}
