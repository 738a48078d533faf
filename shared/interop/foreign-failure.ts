/** What another tool recorded of a failure, and the envelope that it becomes. */

import { ERROR_MESSAGE_MAX_CHARS, ERROR_NAME_MAX_CHARS, STACK_TRACE_MAX_CHARS } from '../base/limits.js';
import { ENVELOPE_VERSION, type Envelope } from '../envelope/envelope.js';
import { TIER_OF } from '../failure/error-types.js';
import { fingerprint } from '../failure/fingerprint.js';
import { withoutSecrets } from '../failure/secrets.js';
import { cut } from '../failure/text.js';
import { recordId } from '../record/id.js';
import { type Origin, plainSource, type Source } from '../record/source.js';
import { isTime } from './checks.js';
import type { HeaderLayout } from './header-dialects.js';

export type ForeignLayout = HeaderLayout | 'lambda' | 'flink' | 'plain';

export interface ForeignFailure {
  layout: ForeignLayout;
  source: Source;
  /** Epoch milliseconds. */
  failedAt: number | null;
  errorName: string;
  errorMessage: string;
  stackTrace?: string | null;
  step: string;
  retries?: number;
  functionVersion?: string | null;
  requestId?: string | null;
  details?: Record<string, string | null>;
  /** The tool kept only the origin, and `source` has no bytes yet. */
  withoutBytes?: boolean;
}

export interface ImportedEnvelope extends Envelope {
  imported: { layout: ForeignLayout; from: string; details: Record<string, string> };
}

export const NO_TIMESTAMP: Pick<Origin, 'timestamp' | 'timestamp_type'> = {
  timestamp: -1,
  timestamp_type: 'NO_TIMESTAMP_TYPE',
};

/** For a failure of which no time is known. The time of the import would make a second import add it again. */
export const UNKNOWN_TIME = new Date(0).toISOString();

/** Takes `CreateTime`, `create` and `CREATE_TIME` alike, and gives Lambda's spelling. */
export function timestampType(spelling: string | null): string {
  if (/^log.?append/i.test(spelling ?? '')) return 'LOG_APPEND_TIME';
  return /^no|^unknown/i.test(spelling ?? '') ? NO_TIMESTAMP.timestamp_type : 'CREATE_TIME';
}

/** Depends on its arguments alone, so that importing twice gives the same dead letter. */
export function importedEnvelope(failure: ForeignFailure, pipeline: string, from: string): ImportedEnvelope {
  const time = [failure.failedAt, failure.source.timestamp].find(isTime);
  const at = time === undefined ? UNKNOWN_TIME : new Date(time).toISOString();
  const error_name = cut(failure.errorName, ERROR_NAME_MAX_CHARS);
  const error_message = cut(withoutSecrets(failure.errorMessage), ERROR_MESSAGE_MAX_CHARS);
  const step = cut(failure.step, ERROR_NAME_MAX_CHARS);
  const details = Object.entries(failure.details ?? {}).flatMap(([name, text]) =>
    text ? [[name, cut(withoutSecrets(text), ERROR_MESSAGE_MAX_CHARS)]] : [],
  );
  return {
    version: ENVELOPE_VERSION,
    id: recordId(failure.source),
    pipeline,
    failed_at: at,
    tier: TIER_OF.IMPORTED,
    error_type: 'IMPORTED',
    error_name,
    error_message,
    stack_trace: failure.stackTrace ? cut(withoutSecrets(failure.stackTrace), STACK_TRACE_MAX_CHARS) : null,
    fingerprint: fingerprint('IMPORTED', step, error_name, error_message),
    failed_step: step,
    retry_count: Math.max(0, failure.retries || 0),
    replay_count: 0,
    attempts: [{ at, error_name, error_message }],
    function_version: failure.functionVersion ?? 'imported',
    request_id: failure.requestId ?? 'imported',
    imported: { layout: failure.layout, from, details: Object.fromEntries(details) },
    source: plainSource(failure.source),
  };
}
