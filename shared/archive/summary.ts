import { sha256 } from '../base/sha256.js';
import type { Envelope } from '../envelope/envelope.js';
import type { ErrorType, Tier } from '../failure/error-types.js';

/** What is known of a failure without its payload or its error text: enough to select, count and plan. */
export interface Summary {
  id: string;
  /** Epoch milliseconds. */
  failedAt: number;
  /** In quarantine: the time of the failure that the record was replayed from. */
  firstFailedAt: number | null;
  errorType: ErrorType;
  tier: Tier;
  fingerprint: string;
  step: string;
  functionVersion: string;
  replayCount: number;
  /** In quarantine: the replay in which it failed. */
  replay: string | null;
  topic: string;
  partition: number;
  offset: string;
  timestamp: number;
  keyHash: number;
  /** Tells whether two failures have the same message. */
  messageHash: number;
  /** Of its key and value, in base64. */
  bytes: number;
}

export const NO_KEY = 0;

/** 52 bits of a key's hash, which a float holds exactly. `key` is base64. */
export function keyHash(key: string | null): number {
  return key === null ? NO_KEY : Number.parseInt(sha256(key, 13), 16) + 1;
}

/** 16 bits of FNV-1a: too few to give away a value that the message quotes. */
export function messageHash(message: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < message.length; at++) hash = Math.imul(hash ^ message.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 16)) & 0xffff;
}

/** All but the hashes, which cost more than the rest together. */
export function factsOf(envelope: Envelope): Omit<Summary, 'keyHash' | 'messageHash'> {
  const { source, replay } = envelope;
  return {
    id: envelope.id,
    failedAt: Date.parse(envelope.failed_at),
    firstFailedAt: (replay?.first_failed_at && Date.parse(replay.first_failed_at)) || null,
    errorType: envelope.error_type,
    tier: envelope.tier,
    fingerprint: envelope.fingerprint,
    step: String(envelope.failed_step ?? ''),
    functionVersion: String(envelope.function_version ?? ''),
    replayCount: envelope.replay_count || 0,
    replay: replay?.id ?? null,
    topic: source.topic,
    partition: source.partition,
    offset: source.offset,
    timestamp: source.timestamp,
    bytes: (source.key?.length ?? 0) + (source.value?.length ?? 0),
  };
}

export function summaryOf(envelope: Envelope): Summary {
  return Object.assign(factsOf(envelope), {
    keyHash: keyHash(envelope.source.key),
    messageHash: messageHash(envelope.error_message),
  });
}
