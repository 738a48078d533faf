/** What lies on the retry queue. It is a stored format: a later release must read it. */
import { DlqError } from '../../base/dlq-error.js';
import { SQS_MAX_BYTES } from '../../base/limits.js';
import type { Area } from '../../envelope/archive-layout.js';
import { checkVersion, type Envelope, type StoredSource } from '../../envelope/envelope.js';
import { isReplayOutcome, type ReplayOutcome } from '../../ledger/outcomes.js';
import type { QueuedRecord } from './queued-record.js';

export const QUEUE_MESSAGE_VERSION = 1;
/** Room in an SQS message for everything but its records. */
const QUEUE_WRAPPER_BYTES = 8 * 1024;

export type Sink = 'archive' | 'topic';

interface Message<Kind, Item> {
  version: typeof QUEUE_MESSAGE_VERSION;
  kind: Kind;
  /** How often it has been sent on with no progress. */
  hops: number;
  items: Item[];
}

/** Times are epoch milliseconds. */
export interface RetryMessage extends Message<'retry', QueuedRecord> {
  not_before: number;
  /** The handler's `dropHeaders`, for the last-resort function, which does not have the handler. */
  drop_headers?: readonly string[] | undefined;
}

export interface DeferredLetters extends Message<'dead-letters', Envelope<StoredSource>> {
  since: number;
  area: Area;
  sinks: Sink[];
}

export interface DeferredOutcomes extends Message<'outcomes', ReplayOutcome> {
  since: number;
}

export type DeferredWrite = DeferredLetters | DeferredOutcomes;
export type QueueMessage = RetryMessage | DeferredWrite;

/** All of a message but its version and items. */
export type Heading<M extends QueueMessage = QueueMessage> = M extends unknown
  ? Omit<M, 'version' | 'items'>
  : never;

/** The most bytes of items that one message holds. */
export const ITEMS_MAX_BYTES: number = SQS_MAX_BYTES - QUEUE_WRAPPER_BYTES;

/** SQS refuses U+FFFE and U+FFFF, which `JSON.stringify` leaves as they are. */
export function itemJson(item: unknown): string {
  return JSON.stringify(item).replace(/[\uFFFE\uFFFF]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);
}

/** `nonce` is new for each message, so that equal bodies are always copies of one send: see `claims.ts`. */
export function messageBody(heading: Heading, nonce: string, itemJsons: readonly string[]): string {
  const start = itemJson({ version: QUEUE_MESSAGE_VERSION, ...heading, nonce }).slice(0, -1);
  return `${start},"items":[${itemJsons.join(',')}]}`;
}

function isRecordLike(item: { id?: unknown; source?: { topic?: unknown } } | null): boolean {
  return typeof item?.id === 'string' && typeof item.source?.topic === 'string';
}

function isWellFormed(message: Partial<QueueMessage>): message is QueueMessage {
  if (!Array.isArray(message.items) || typeof message.hops !== 'number') return false;
  if (message.kind === 'outcomes') return message.items.every(isReplayOutcome);
  if (message.kind === 'dead-letters')
    return Array.isArray(message.sinks) && message.items.every(isRecordLike);
  return (
    message.kind === 'retry' &&
    typeof message.not_before === 'number' &&
    message.items.every((item) => isRecordLike(item) && Array.isArray(item.attempts))
  );
}

export function parseQueueMessage(body: string): QueueMessage {
  let message: Partial<QueueMessage> | null = null;
  try {
    message = JSON.parse(body);
  } catch {
    // Refused below, with everything else that is not ours.
  }
  if (typeof message?.version === 'number') {
    checkVersion('queue message', message.version, QUEUE_MESSAGE_VERSION);
    if (isWellFormed(message)) return message;
  }
  throw new DlqError(
    'FOREIGN_MESSAGE',
    'This SQS message was not written by kafka-lambda-dlq. Connect the handler only to Kafka and to its own retry queue, and let nothing else send to that queue.',
  );
}
