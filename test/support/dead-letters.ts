import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { type Area, archiveObjects } from '../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../shared/envelope/envelope.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import { TIER_OF } from '../../shared/failure/error-types.js';
import { fingerprint } from '../../shared/failure/fingerprint.js';
import { recordId } from '../../shared/record/id.js';
import type { Source } from '../../shared/record/source.js';
import { tempFolder } from './cli.js';

export const base64 = (bytes: string | number[]) => Buffer.from(bytes as string).toString('base64');

let offset = 0;

/** An envelope at the next offset, which failed just now. */
export function deadLetter(fields: Partial<Envelope> = {}, record: Partial<Source> = {}): Envelope {
  const source = {
    cluster: null,
    topic: 'orders',
    partition: 0,
    offset: String(offset++),
    timestamp: 1772373787000,
    timestamp_type: 'CREATE_TIME',
    key: base64('order-1'),
    value: base64('{"total":-1}'),
    headers: [],
    ...record,
  };
  const { error_type = 'BUSINESS_RULE_VIOLATION', error_message = 'negative total' } = fields;
  const { failed_at = new Date().toISOString() } = fields;
  return {
    version: 1,
    id: recordId(source),
    pipeline: 'local',
    failed_at,
    tier: TIER_OF[error_type],
    error_type,
    error_name: 'Error',
    error_message,
    stack_trace: null,
    fingerprint: fingerprint(error_type, 'process', 'Error', error_message),
    failed_step: 'process',
    retry_count: 0,
    replay_count: 0,
    attempts: [{ at: failed_at, error_name: 'Error', error_message }],
    function_version: '1',
    request_id: 'request-1',
    source,
    ...fields,
  };
}

/** Writes envelopes as the pipeline would, and gives the folder. */
export async function archiveOf(envelopes: Envelope[], folder = tempFolder(), area: Area = 'dead-letters') {
  for (const object of archiveObjects(area, envelopes)) {
    const lines = object.envelopes.map((envelope) => JSON.stringify(envelope));
    await new FolderArchive(folder).put(object.key, await gzipLines(lines));
  }
  return folder;
}
