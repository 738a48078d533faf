export { DlqError } from '../base/dlq-error.js';
export type { ErrorCode } from '../base/error-codes.js';
export type { Attempt, Envelope, PayloadRef, SourceByRef, StoredSource } from '../envelope/envelope.js';
export type { RetryPolicy } from '../failure/backoff.js';
export type { ErrorType, Tier } from '../failure/error-types.js';
export {
  BusinessRuleError,
  DecodeError,
  type FailureLocation,
  RetryableError,
  ValidationError,
} from '../failure/errors.js';
export { flatten } from '../formats/flatten.js';
export { type DecodeContext, type EncodeContext, FILTERED, type Format } from '../formats/format.js';
export { json } from '../formats/json.js';
export { raw } from '../formats/raw.js';
export { text } from '../formats/text.js';
export type {
  Around,
  BatchConsumerOptions,
  BatchContext,
  BatchRecord,
  BreakerOptions,
  ConsumerOptions,
  ConsumerRecord,
  ErrorBudget,
  Output,
  OutputWithKeyFormat,
  ProcessContext,
  Route,
  RoutedConsumerOptions,
} from '../pipeline/options.js';
export { route } from '../pipeline/routes.js';
export type { KafkaEvent } from '../record/event.js';
export type { RawHeader, Source } from '../record/source.js';
export type { Fix, FixChange, FixRecord } from '../replay/fix.js';
export { type ConsumerHandler, consumer } from '../wiring/consumer.js';
