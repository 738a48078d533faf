const SEED = 0x9747b28c;
const MULTIPLIER = 0x5bd1e995;

/** kafkajs has this too, on BigInts, which grow with the key and are many times slower. */
function murmur2(key: Buffer): number {
  let hash = SEED ^ key.length;
  const tail = key.length & ~3;
  for (let at = 0; at < tail; at += 4) {
    const word = Math.imul(key.readInt32LE(at), MULTIPLIER);
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(word ^ (word >>> 24), MULTIPLIER);
  }
  if (tail < key.length) hash = Math.imul(hash ^ key.readUIntLE(tail, key.length - tail), MULTIPLIER);
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER);
  return hash ^ (hash >>> 15);
}

/** Where the Java client puts a key. */
export function partitionOf(key: Buffer, partitionCount: number): number {
  return (murmur2(key) & 0x7fffffff) % partitionCount;
}
