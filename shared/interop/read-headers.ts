/** Reads a dead letter of Kafka Connect, Kafka Streams, a share group, Spring Kafka or Spring Cloud Stream. */
import { headerText, type Origin, type Source, type StoredHeader, toBytes } from '../record/source.js';
import { unrecognised } from './checks.js';
import { type ForeignFailure, NO_TIMESTAMP, timestampType } from './foreign-failure.js';
import {
  type ErrorHeaders,
  HEADER_DIALECTS,
  type HeaderDialect,
  ownHeaders,
  SHARE_DELIVERIES,
  SPRING_NEXT_ATTEMPT,
} from './header-dialects.js';
import { withSpringPayload } from './spring-payload.js';

const MAX_PARTITION = 2n ** 31n - 1n;

/** Spring wraps what a listener throws, so these names say nothing of the cause. */
const WRAPPER =
  /\.(?:ListenerExecutionFailedException|TimestampedException|Messag(?:ing|eHandling|eDelivery)Exception)$/;

const BY_ORIGIN_HEADER = new Map<string | undefined, HeaderDialect>();
const BY_ERROR_HEADER = new Map<string | undefined, { dialect: HeaderDialect; error: ErrorHeaders }>();
for (const dialect of HEADER_DIALECTS) {
  for (const field of ['topic', 'partition', 'offset']) BY_ORIGIN_HEADER.set(dialect.origin + field, dialect);
  for (const error of dialect.errors) {
    for (const name of [error.name, error.message, error.stack])
      if (name) BY_ERROR_HEADER.set(name, { dialect, error });
  }
}

function firstBytes(headers: readonly StoredHeader[], name: string): Buffer | null {
  return toBytes(headers.find((header) => header.name === name)?.value ?? null);
}

function originNumber(message: Source, dialect: HeaderDialect, field: string, width: 4 | 8): bigint {
  const name = dialect.origin + field;
  const bytes = firstBytes(message.headers, name);
  if (bytes === null) throw unrecognised(`the header ${name} is missing`);
  if (dialect.numbers === 'decimal') {
    if (/^\d{1,19}$/.test(bytes.toString())) return BigInt(bytes.toString());
    throw unrecognised(`the header ${name} is not a decimal number`);
  }
  if (bytes.length === width) return width === 4 ? BigInt(bytes.readInt32BE()) : bytes.readBigInt64BE();
  throw unrecognised(
    `the header ${name} is not ${width} bytes long. A tool that treats headers as text, such as jq, damages it: import from the topic, or from kcat's own output`,
  );
}

function originTime(message: Source, dialect: HeaderDialect): Pick<Origin, 'timestamp' | 'timestamp_type'> {
  if (firstBytes(message.headers, `${dialect.origin}timestamp`)) {
    const type = firstBytes(message.headers, `${dialect.origin}timestamp-type`)?.toString() ?? null;
    return {
      timestamp: Number(originNumber(message, dialect, 'timestamp', 8)),
      timestamp_type: timestampType(type),
    };
  }
  // A broker that stamps messages itself has overwritten the timestamp that the tool kept.
  const isKept = dialect.keepsTimestamp && message.timestamp_type !== 'LOG_APPEND_TIME';
  return isKept ? { timestamp: message.timestamp, timestamp_type: message.timestamp_type } : NO_TIMESTAMP;
}

function originalRecord(message: Source, dialect: HeaderDialect): Source {
  const topic = firstBytes(message.headers, `${dialect.origin}topic`)?.toString();
  if (!topic) throw unrecognised(`the header ${dialect.origin}topic is missing`);
  const partition = originNumber(message, dialect, 'partition', 4);
  const offset = originNumber(message, dialect, 'offset', 8);
  if (partition < 0n || partition > MAX_PARTITION || offset < 0n) {
    throw unrecognised(`the headers ${dialect.origin}* give no possible partition and offset`);
  }
  return {
    cluster: message.cluster,
    topic,
    partition: Number(partition),
    offset: String(offset),
    ...originTime(message, dialect),
    key_schema: message.key_schema,
    value_schema: message.value_schema,
    key: message.key,
    value: message.value,
    headers: ownHeaders(message.headers),
  };
}

/** For the tools that have no header for it: the outermost cause in a Java stack trace that is no wrapper. */
function causeIn(stackTrace: string | null): string | null {
  const causes = [...(stackTrace ?? '').matchAll(/^Caused by: ([\w.$]+)/gm)].map(
    ([, name]) => name as string,
  );
  return causes.find((name) => !WRAPPER.test(name)) ?? null;
}

function retriesOf(headers: readonly StoredHeader[]): number {
  const deliveries = headerText(headers, SHARE_DELIVERIES);
  if (deliveries && /^\d{1,9}$/.test(deliveries)) return Number(deliveries) - 1;
  // Spring numbers the attempt that would come next, in four bytes, or in one before version 3.
  const next = toBytes(headers.findLast(({ name }) => name === SPRING_NEXT_ATTEMPT)?.value ?? null);
  return next && [1, 4].includes(next.length) ? next.readIntBE(0, next.length) - 2 : 0;
}

/** Null when the message has no tool's headers. Of several sets of origin headers, the first is the true one. */
export function readHeaderDialect(message: Source): ForeignFailure | null {
  const { headers } = message;
  const applies = (dialect: HeaderDialect | undefined): boolean =>
    dialect !== undefined && (!dialect.signature || headers.some(({ name }) => name === dialect.signature));
  const first = BY_ORIGIN_HEADER.get(headers.find(({ name }) => applies(BY_ORIGIN_HEADER.get(name)))?.name);
  if (!first) return null;
  // The error that was recorded last is the one that put the message where it is.
  const last = BY_ERROR_HEADER.get(
    headers.findLast(({ name }) => applies(BY_ERROR_HEADER.get(name)?.dialect))?.name,
  );
  const { dialect, error } = last ?? { dialect: first, error: first.errors[0] };
  const text = (name: string | undefined): string | null => (name ? headerText(headers, name) : null);
  // Some versions of Kafka Streams put the message after the class.
  const thrown = text(error.name)?.split(': ', 1)[0] ?? null;
  const isWrapped = WRAPPER.test(thrown ?? '');
  const cause = text(error.cause) ?? (isWrapped ? causeIn(text(error.stack)) : null);
  const isShareGroup = dialect.layout === 'share-group';
  return {
    layout: dialect.layout,
    source: originalRecord(withSpringPayload(message), first),
    failedAt: message.timestamp,
    errorName: (isWrapped && cause) || thrown || (isShareGroup ? 'DeliveryFailure' : 'Error'),
    errorMessage: text(error.message) ?? '',
    stackTrace: text(error.stack),
    step: (typeof error.step === 'object' ? text(error.step.header) : error.step) ?? dialect.layout,
    retries: retriesOf(headers),
    details: {
      ...Object.fromEntries(Object.entries(dialect.details).map(([name, header]) => [name, text(header)])),
      ...(cause && { exception: thrown, cause }),
    },
    // By default a broker copies neither key nor value, and that must not read as a tombstone.
    withoutBytes: isShareGroup && message.key === null && message.value === null,
  };
}
