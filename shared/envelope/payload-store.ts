/** Keeps the bytes of a record that is too large for SQS or the DLQ topic, under the hash of its content. */

import { DlqError } from '../base/dlq-error.js';
import { sha256 as sha256Of } from '../base/sha256.js';
import type { Archive } from '../ports.js';
import { originOf, type Payload, type Source } from '../record/source.js';
import { checkVersion, isByRef, type SourceByRef, type StoredSource } from './envelope.js';

export const PAYLOADS_PREFIX = 'payloads/';

const PAYLOAD_VERSION = 1;

const payloadKey = (sha256: string): string => `${PAYLOADS_PREFIX}${sha256}.json`;

/** Writing the same bytes again starts their retention anew, so the object outlives each new pointer. */
export async function storePayload(archive: Archive, source: Source): Promise<SourceByRef> {
  const payload = { version: PAYLOAD_VERSION, key: source.key, value: source.value, headers: source.headers };
  const body = Buffer.from(JSON.stringify(payload));
  const sha256 = sha256Of(body);
  await archive.put(payloadKey(sha256), body);
  return { ...originOf(source), ref: { ...archive.locate(payloadKey(sha256)), sha256 } };
}

/** One with no version is of the first. */
export function parsePayload(body: Buffer): Payload {
  const { version = 1, key, value, headers } = JSON.parse(body.toString());
  checkVersion('stored payload', version, PAYLOAD_VERSION);
  return { key, value, headers };
}

export async function loadPayload(archive: Archive, source: StoredSource): Promise<Source> {
  if (!isByRef(source)) return source;
  const { bucket, key, sha256 } = source.ref;
  const body = await archive.get(payloadKey(sha256));
  if (body === null || sha256Of(body) !== sha256) {
    throw new DlqError(
      'PAYLOAD_LOST',
      `The bytes of ${source.topic}-${source.partition} offset ${source.offset} belong in ${bucket}/${key}, which is ${body ? 'altered' : 'missing'}. Restore the object, or read the record from the topic.`,
    );
  }
  return { ...originOf(source), ...parsePayload(body) };
}
