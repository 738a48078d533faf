import type { Thrown } from '../error-chain.js';

/** An error matches when any one of these does. */
export interface ErrorPatterns {
  /** Compared with `code`. */
  codes?: string[];
  /** Compared with `name`, and with the name of the error's class. */
  names?: string[];
  /** Whole messages, for the errors that a client gives neither a code nor a name. */
  messages?: string[];
  test?(error: Thrown): boolean;
}

/**
 * What the errors of one client mean. Its other errors, such as a wrong password or a missing table, are unknown.
 * A table imports nothing from its client.
 */
export interface ClientTable {
  /** The dependency takes no calls, whatever the record. Such an error is transient too. */
  unavailable?: ErrorPatterns;
  /** The same call may succeed later, but the record may have caused the failure. */
  transient?: ErrorPatterns;
  /** The dependency is up, and refuses this record's data. */
  badData?: ErrorPatterns;
  /** The constraint or column that the data violates, which keeps different violations' fingerprints apart. */
  constraint?(error: Thrown): unknown;
}
