/** Other tools' dead letters and our own, for the tests of importing. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import type { Envelope } from '../../shared/envelope/envelope.js';
import type { OutgoingMessage } from '../../shared/ports.js';
import { recordId } from '../../shared/record/id.js';
import { type Source, toBase64, toStoredHeaders } from '../../shared/record/source.js';

export const WRITTEN_AT = Date.parse('2026-03-01T14:03:07.120Z');
export const BINARY = Buffer.from([0, 0xff, 0xc3, 0x28, 0x22, 0x5c, 0x0a, 0xc3, 0xa9, 0x80]);

export const base64 = (bytes: string | Buffer) => Buffer.from(bytes).toString('base64');

export const headers = (...pairs: [string, string | Buffer | null][]) =>
  pairs.map(([name, value]) => ({ name, value: value === null ? null : base64(value) }));

/** A record's own headers: repeated, null, empty and binary. */
export const OWN_HEADERS = headers(
  ['trace', 'a'],
  ['bin', BINARY],
  ['trace', 'b'],
  ['none', null],
  ['empty', ''],
);

export const message = (fields: Partial<Source> = {}): Source => ({
  cluster: null,
  topic: 'orders.dlq',
  partition: 0,
  offset: '7',
  timestamp: WRITTEN_AT,
  timestamp_type: 'CREATE_TIME',
  key: base64('k-1'),
  value: base64(BINARY),
  headers: [],
  ...fields,
});

const prefixed = (prefix: string, fields: Record<string, string | Buffer>) =>
  headers(
    ...Object.entries(fields).map(([name, value]): [string, string | Buffer] => [prefix + name, value]),
  );

export const connectHeaders = (offset = '1042', topic = 'orders') =>
  prefixed('__connect.errors.', {
    topic,
    partition: '3',
    offset,
    'connector.name': 'orders-sink',
    'task.id': '0',
    stage: 'VALUE_CONVERTER',
    'class.name': 'org.apache.kafka.connect.json.JsonConverter',
    'exception.class.name': 'org.apache.kafka.connect.errors.DataException',
    'exception.message': 'Converting byte[] to Kafka Connect data failed',
    'exception.stacktrace': 'DataException\n\tat JsonConverter.toConnectData',
  });

export const springHeaders = (prefix = 'kafka_dlt-', topic = 'orders', error = 'no customer 17') =>
  prefixed(prefix, {
    'exception-fqcn': 'org.springframework.kafka.listener.ListenerExecutionFailedException',
    'exception-cause-fqcn': 'java.lang.IllegalStateException',
    'exception-message': error,
    'exception-stacktrace': 'trace',
    'original-topic': topic,
    'original-partition': Buffer.from('000000c8', 'hex'),
    'original-offset': Buffer.from('0020000000000001', 'hex'),
    'original-timestamp': Buffer.from('0000019ca9b5a9f8', 'hex'),
    'original-timestamp-type': 'LogAppendTime',
  });

export const streamsHeaders = () =>
  prefixed('__streams.errors.', {
    topic: 'orders',
    partition: '1',
    offset: '5',
    exception: 'java.lang.NullPointerException',
    message: 'total is null',
    stacktrace: 'trace',
  });

export const shareHeaders = (topic = 'orders', offset = '9') =>
  prefixed('__dlq.errors.', {
    topic,
    partition: '0',
    offset,
    group: 'billing',
    'delivery.count': '5',
    message: 'Offset delivery count exceeded the threshold.',
  });

export function envelopeOf(fields: Partial<Source> = {}, changes: Partial<Envelope> = {}): Envelope {
  const source = message({
    topic: 'orders',
    partition: 3,
    offset: '1042',
    timestamp: WRITTEN_AT - 1001,
    headers: OWN_HEADERS,
    ...fields,
  });
  const error = { error_name: 'BusinessRuleError', error_message: 'négative total' };
  const at = new Date(WRITTEN_AT).toISOString();
  return {
    version: 1,
    id: recordId(source),
    pipeline: 'orders',
    failed_at: at,
    tier: 'BUSINESS_RULE',
    error_type: 'BUSINESS_RULE_VIOLATION',
    ...error,
    stack_trace: null,
    fingerprint: 'c41a07d2',
    failed_step: 'process',
    retry_count: 1,
    replay_count: 0,
    attempts: [{ at, ...error }],
    function_version: '12',
    request_id: 'request',
    source,
    ...changes,
  };
}

/** A message as a reader of its topic would get it. */
export const received = ({ topic, key, value, headers }: OutgoingMessage): Source =>
  message({ topic, key: toBase64(key), value: toBase64(value), headers: toStoredHeaders(headers) });

/** Every envelope in a local archive, read without the code under test. */
export function archived(folder: string, area = 'dead-letters'): any[] {
  return (readdirSync(folder, { recursive: true }) as string[])
    .filter((path) => path.startsWith(area) && path.endsWith('.jsonl.gz'))
    .sort()
    .flatMap((path) =>
      gunzipSync(readFileSync(join(folder, path)))
        .toString()
        .trim()
        .split('\n'),
    )
    .map((line) => JSON.parse(line));
}
