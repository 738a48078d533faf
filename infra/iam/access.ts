/** What a role may touch of one pipeline. Whatever is left out is denied. */
export interface Access {
  /**
   * Prefixes under the pipeline's own, such as `dead-letters/`; `''` is all of it. Reading includes listing.
   * `erase` deletes, and reaches older versions.
   */
  archive?: { read?: readonly string[]; write?: readonly string[]; erase?: boolean };
  /** Reads the deployment document. */
  document?: boolean;
  state?: 'read' | 'write';
  /** `inspect` is the queue's depth, which `send` includes. */
  retryQueue?: 'inspect' | 'send';
  /** `describe` reads a topic's settings, which `read` includes. */
  topics?: Partial<Record<'read' | 'write' | 'describe' | 'create', readonly string[]>>;
  groups?: { describe?: readonly string[]; commit?: readonly string[] };
  transactionalIds?: readonly string[];
}
