import { DlqError } from '../../base/dlq-error.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Mark, WriterName } from '../../ports.js';

export const MARK_VERSION = 1;

/** A mark's metadata is a JSON object with a version. */
export function parseMetadata<Stored>({ metadata }: Mark, { groupId }: WriterName): Stored {
  const version = /^\{"version":(\d+),/.exec(metadata)?.[1];
  if (version === undefined) {
    throw new DlqError(
      'DAMAGED_STATE',
      `Another program has committed offsets for the group ${groupId}, which holds the marks of exactly-once delivery. Delete that group, and let nothing else use it.`,
    );
  }
  checkVersion('mark', Number(version), MARK_VERSION);
  return JSON.parse(metadata);
}
