/** The tools that keep a failed record as it is and describe the failure in headers. */
import type { StoredHeader } from '../record/source.js';

export type HeaderLayout =
  'connect' | 'streams' | 'share-group' | 'spring' | 'spring-retry' | 'spring-cloud-stream';

export interface HeaderDialect {
  layout: HeaderLayout;
  /** Before `topic`, `partition` and `offset`; for Spring also `timestamp` and `timestamp-type`. */
  origin: string;
  /** The dialect applies only beside this header, since home-made DLQs use its other names too. */
  signature?: string;
  numbers: 'decimal' | 'big-endian';
  /** Whether the dead letter has the failed record's timestamp, and not that of the failure. */
  keepsTimestamp: boolean;
  errors: [ErrorHeaders, ...ErrorHeaders[]];
  /** Headers that are kept as `imported.details`, by their name there. */
  details: Record<string, string>;
}

export interface ErrorHeaders {
  name?: string;
  cause?: string;
  message: string;
  stack?: string;
  step: string | { header: string };
}

function springErrors(prefix: string): HeaderDialect['errors'] {
  const under = (start: string, step: string): ErrorHeaders => ({
    name: `${start}fqcn`,
    cause: `${start}cause-fqcn`,
    message: `${start}message`,
    stack: `${start}stacktrace`,
    step,
  });
  return [under(`${prefix}exception-`, 'listener'), under(`${prefix}key-exception-`, 'key')];
}

export const CONNECT = '__connect.errors.';
export const SPRING = 'kafka_dlt-';
const STREAMS = '__streams.errors.';
const CLOUD_STREAM_EXCEPTION = 'x-exception-fqcn';
const SHARE = '__dlq.errors.';

export const SHARE_DELIVERIES = `${SHARE}delivery.count`;
export const SPRING_NEXT_ATTEMPT = 'retry_topic-attempts';

export const HEADER_DIALECTS: readonly HeaderDialect[] = [
  {
    layout: 'connect',
    origin: CONNECT,
    numbers: 'decimal',
    keepsTimestamp: true,
    errors: [
      {
        name: `${CONNECT}exception.class.name`,
        message: `${CONNECT}exception.message`,
        stack: `${CONNECT}exception.stacktrace`,
        step: { header: `${CONNECT}stage` },
      },
    ],
    details: {
      connector: `${CONNECT}connector.name`,
      task: `${CONNECT}task.id`,
      class: `${CONNECT}class.name`,
    },
  },
  {
    layout: 'streams',
    origin: STREAMS,
    numbers: 'decimal',
    keepsTimestamp: true,
    errors: [
      {
        name: `${STREAMS}exception`,
        message: `${STREAMS}message`,
        stack: `${STREAMS}stacktrace`,
        step: 'streams',
      },
    ],
    details: {},
  },
  {
    layout: 'share-group',
    origin: SHARE,
    numbers: 'decimal',
    keepsTimestamp: false,
    errors: [{ message: `${SHARE}message`, step: 'share-group' }],
    details: { group: `${SHARE}group` },
  },
  {
    layout: 'spring',
    origin: `${SPRING}original-`,
    numbers: 'big-endian',
    keepsTimestamp: false,
    errors: springErrors(SPRING),
    details: { group: `${SPRING}original-consumer-group` },
  },
  {
    layout: 'spring-retry',
    origin: 'kafka_original-',
    numbers: 'big-endian',
    keepsTimestamp: false,
    errors: springErrors('kafka_'),
    // Retry topics have no header of their own for the group.
    details: { group: `${SPRING}original-consumer-group` },
  },
  {
    layout: 'spring-cloud-stream',
    origin: 'x-original-',
    signature: CLOUD_STREAM_EXCEPTION,
    numbers: 'big-endian',
    keepsTimestamp: false,
    errors: [
      {
        name: CLOUD_STREAM_EXCEPTION,
        message: 'x-exception-message',
        stack: 'x-exception-stacktrace',
        step: 'function',
      },
    ],
    details: {},
  },
];

const ADDED_BY_A_TOOL =
  /^(?:__(?:connect|streams|dlq)\.errors\.|kafka_(?:dlt-)?(?:original|(?:key-)?exception)-|retry_topic-|kafka_deliveryAttempt$)/;

const ADDED_BY_CLOUD_STREAM =
  /^x-(?:original-(?:topic|partition|offset|timestamp|timestamp-type)|exception-(?:fqcn|message|stacktrace))$/;

/** The headers that were on the record when it first failed. */
export function ownHeaders(headers: readonly StoredHeader[]): StoredHeader[] {
  const isCloudStream = headers.some(({ name }) => name === CLOUD_STREAM_EXCEPTION);
  return headers.filter(
    ({ name }) => !ADDED_BY_A_TOOL.test(name) && !(isCloudStream && ADDED_BY_CLOUD_STREAM.test(name)),
  );
}
