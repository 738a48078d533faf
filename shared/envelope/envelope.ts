import { DlqError } from '../base/dlq-error.js';
import { fieldOf } from '../failure/error-chain.js';
import type { ErrorType, Tier } from '../failure/error-types.js';
import type { FailureLocation } from '../failure/errors.js';
import type { Origin, Source } from '../record/source.js';

export const ENVELOPE_VERSION = 1;

export interface Attempt {
  at: string;
  error_name: string;
  error_message: string;
}

/** Points to an object in the archive that holds a record's key, value and headers. */
export interface PayloadRef {
  bucket: string;
  key: string;
  sha256: string;
}

/** A record too large for SQS or the DLQ topic. Its key, value and headers are absent, never null. */
export interface SourceByRef extends Origin {
  ref: PayloadRef;
}

export type StoredSource = Source | SourceByRef;

/** One dead letter. In the archive `source` always holds the bytes; on the DLQ topic it may point to them. */
export interface Envelope<S extends StoredSource = Source> {
  version: typeof ENVELOPE_VERSION;
  id: string;
  pipeline: string;
  failed_at: string;
  tier: Tier;
  error_type: ErrorType;
  error_name: string;
  error_message: string;
  /** The code that the error carried, such as a SQLSTATE or an HTTP status. */
  error_code?: string | undefined;
  stack_trace: string | null;
  /** Where in the key or value a format found the fault. */
  error_location?: FailureLocation | undefined;
  fingerprint: string;
  failed_step: string;
  retry_count: number;
  replay_count: number;
  /** In quarantine: the replay that this record failed, and the archive objects that it was replayed from. */
  replay?: { id: string; first_failed_at?: string; objects: string[] } | undefined;
  attempts: readonly Attempt[];
  function_version: string;
  request_id: string;
  /** The trace of the last try, where the handler is traced. */
  trace_id?: string | undefined;
  /** The names of the headers that `dropHeaders` kept out of `source`. */
  dropped_headers?: readonly string[] | undefined;
  /** The result of each finished once-only step, and other steps' idempotency keys, as text that only the pipeline interprets. */
  steps?: Readonly<Record<string, string>> | undefined;
  /** For a `KEY_BLOCKED`: the dead letter that blocks its key, and this record's place in the line behind that one. */
  blocked_by?: { id: string; sequence: number } | undefined;
  /** The run that it failed in, where `dlq seek` or `dlq replay --source` began a new one. */
  run?: string | undefined;
  source: S;
}

export function isByRef(source: StoredSource): source is SourceByRef {
  return 'ref' in source;
}

/** Refuses what a later release wrote, by name, rather than misread it. */
export function checkVersion(what: string, version: number, newestKnown: number): void {
  if (version > newestKnown) {
    throw new DlqError(
      'NEWER_VERSION',
      `This ${what} has version ${version}, and this release reads up to version ${newestKnown}. Upgrade kafka-lambda-dlq.`,
    );
  }
}

const TEXT_FIELDS = [
  'id',
  'failed_at',
  'tier',
  'error_type',
  'error_name',
  'error_message',
  'fingerprint',
] as const;

const isText = (value: unknown): boolean => typeof value === 'string';

const OPTIONAL_FIELDS = {
  error_code: isText,
  trace_id: isText,
  run: isText,
  dropped_headers: (value: unknown) => Array.isArray(value) && value.every(isText),
  steps: (value: unknown) =>
    typeof value === 'object' && !Array.isArray(value) && Object.values(value as object).every(isText),
  blocked_by: (value: unknown) =>
    isText(fieldOf(value, 'id')) && Number.isInteger(fieldOf(value, 'sequence')),
};
const OPTIONAL_NAMES = Object.keys(OPTIONAL_FIELDS) as (keyof typeof OPTIONAL_FIELDS)[];

function notAnEnvelope(why: string): DlqError {
  return new DlqError('NOT_AN_ENVELOPE', `This is not a dead letter: ${why}.`);
}

/** Reads one envelope. Unknown fields are kept and ignored. */
export function parseEnvelope(json: string): Envelope<StoredSource> {
  let envelope: Partial<Envelope<StoredSource>> | null;
  try {
    envelope = JSON.parse(json);
  } catch {
    throw notAnEnvelope('it is not JSON');
  }
  if (typeof envelope?.version !== 'number') throw notAnEnvelope('it has no "version"');
  checkVersion('envelope', envelope.version, ENVELOPE_VERSION);
  for (const field of TEXT_FIELDS) {
    if (typeof envelope[field] !== 'string') throw notAnEnvelope(`it has no "${field}"`);
  }
  for (const field of OPTIONAL_NAMES) {
    const value = envelope[field] ?? undefined;
    if (value !== undefined && !OPTIONAL_FIELDS[field](value)) throw notAnEnvelope(`"${field}" is malformed`);
  }
  if (Number.isNaN(Date.parse(envelope.failed_at as string)))
    throw notAnEnvelope('"failed_at" is not a time');
  const { source } = envelope;
  if (typeof source?.topic !== 'string') throw notAnEnvelope('it has no "source"');
  if ('withheld' in source) {
    throw notAnEnvelope(
      'it only points to one, since its pipeline has "dlq.payloads: false". The record is in that archive',
    );
  }
  if (!isByRef(source) && (source.value === undefined || !Array.isArray(source.headers))) {
    throw notAnEnvelope('its "source" has neither bytes nor a "ref"');
  }
  return envelope as Envelope<StoredSource>;
}
