/** Asks a registry once for each key, however many records wait, and keeps what is made of the answer. */
import { LRUCache } from 'lru-cache';
import { isDlqError, messageOf } from '../../base/dlq-error.js';
import { failureKind, RetryableError } from '../../failure/errors.js';
import { SCHEMAS_CACHED, UNKNOWN_SCHEMA_MS } from '../limits.js';

/** After a failed fetch, first tries fail at once for this long, so that a batch does not wait record by record. */
const REGISTRY_DOWN_MS = 1000;

export interface Answer<T> {
  value: T;
  /** False where `value` only reports that the registry has no such schema, which may soon change. */
  isFound: boolean;
}

/** Whatever keeps a schema from us says nothing about the record. */
function asTransient(error: unknown): unknown {
  if (failureKind(error) !== undefined || isDlqError(error, 'MISSING_PACKAGE')) return error;
  return new RetryableError(`The schema registry did not answer: ${messageOf(error)}`, {
    cause: error,
    unavailable: true,
  });
}

export class Lookups<T extends object> {
  private readonly found = new LRUCache<string, T>({ max: SCHEMAS_CACHED });
  /** Apart from `found`, so that a flood of garbage ids evicts none of those. */
  private readonly missing = new LRUCache<string, T>({ max: SCHEMAS_CACHED, ttl: UNKNOWN_SCHEMA_MS });
  private readonly failures = new LRUCache<string, { error: unknown }>({
    max: SCHEMAS_CACHED,
    ttl: REGISTRY_DOWN_MS,
  });
  private readonly running = new Map<string, Promise<T>>();

  known(key: string): T | undefined {
    return this.found.get(key) ?? this.missing.get(key);
  }

  fetch(key: string, attempt: number | undefined, ask: () => Promise<Answer<T>>): Promise<T> {
    let running = this.running.get(key);
    if (running === undefined) {
      // A retry always asks again: it has few tries, and must not spend one on an old answer.
      const failure = (attempt ?? 1) === 1 ? this.failures.get(key) : undefined;
      if (failure) throw failure.error;
      running = this.keep(key, ask).finally(() => this.running.delete(key));
      this.running.set(key, running);
    }
    return running;
  }

  private async keep(key: string, ask: () => Promise<Answer<T>>): Promise<T> {
    try {
      const { value, isFound } = await ask();
      this.found.delete(key);
      (isFound ? this.found : this.missing).set(key, value);
      return value;
    } catch (cause) {
      const error = asTransient(cause);
      this.failures.set(key, { error });
      throw error;
    }
  }
}
