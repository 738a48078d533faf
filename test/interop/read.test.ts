import { describe, expect, it } from 'vitest';
import { importedEnvelope } from '../../shared/interop/foreign-failure.js';
import { recogniseDocument, recogniseMessage } from '../../shared/interop/recognise.js';
import { writeKafkaEvent } from '../../shared/record/event.js';
import { recordId } from '../../shared/record/id.js';
import {
  BINARY,
  base64,
  connectHeaders,
  envelopeOf,
  headers,
  message,
  OWN_HEADERS,
  shareHeaders,
  springHeaders,
  streamsHeaders,
  WRITTEN_AT,
} from '../support/dead-letter-samples.js';

const read = async (fields) =>
  importedEnvelope((await recogniseMessage(message(fields)))![0] as any, 'p', 'here');

describe('header layouts', () => {
  it("gives back Connect's record with its true origin, bytes and id", async () => {
    const original = message({ topic: 'orders', partition: 3, offset: '1042', headers: OWN_HEADERS });
    expect(await read({ headers: [...OWN_HEADERS, ...connectHeaders()] })).toMatchObject({
      id: recordId(original),
      error_type: 'IMPORTED',
      tier: 'UNKNOWN',
      failed_at: '2026-03-01T14:03:07.120Z',
      error_name: 'org.apache.kafka.connect.errors.DataException',
      error_message: 'Converting byte[] to Kafka Connect data failed',
      stack_trace: 'DataException\n\tat JsonConverter.toConnectData',
      failed_step: 'VALUE_CONVERTER',
      imported: { layout: 'connect', details: { connector: 'orders-sink', task: '0' } },
      source: original,
    });
  });

  it("keeps no password of a URL in another tool's error", async () => {
    const [failure] = (await recogniseMessage(message({ headers: connectHeaders() })))!;
    const text = 'No connection to jdbc:mysql://app:hunter2@db/shop';
    const envelope = importedEnvelope(
      { ...(failure as any), errorMessage: text, stackTrace: text },
      'p',
      'here',
    );
    expect(envelope.error_message).toBe('No connection to jdbc:mysql://app:***@db/shop');
    expect(JSON.stringify(envelope)).not.toContain('hunter2');
  });

  it("takes x-original-* headers for Spring Cloud Stream's only beside its exception's class", async () => {
    const homeMade = headers(['x-original-topic', 'orders'], ['x-original-partition', '3']);
    expect(await recogniseMessage(message({ headers: homeMade }))).toBeNull();
    expect((await read({ headers: [...homeMade, ...connectHeaders()] })).source.headers).toEqual(homeMade);
    expect(
      await read({ headers: springHeaders('x-').filter(({ name }) => !name.includes('cause')) }),
    ).toMatchObject({
      imported: { layout: 'spring-cloud-stream' },
      source: { topic: 'orders', partition: 200, offset: '9007199254740993', headers: [] },
    });
  });

  it("never imports a tombstone in place of a value that is lost in Spring's damaged header", async () => {
    const damaged = headers(['springDeserializerExceptionValue', Buffer.from('aced0005737200', 'hex')]);
    await expect(read({ value: null, headers: [...damaged, ...springHeaders()] })).rejects.toThrow(
      'whose value is only in the header springDeserializerExceptionValue',
    );
    expect((await read({ headers: [...damaged, ...springHeaders()] })).source).toMatchObject({
      value: base64(BINARY),
      headers: [],
    });
  });

  it.each([
    ['kafka_dlt-', 'spring'],
    ['kafka_', 'spring-retry'],
  ])(
    'reads the big-endian numbers of %s headers exactly, and names the cause rather than its wrapper',
    async (prefix, layout) => {
      expect(await read({ headers: springHeaders(prefix) })).toMatchObject({
        error_name: 'java.lang.IllegalStateException',
        error_message: 'no customer 17',
        imported: { layout },
        source: {
          topic: 'orders',
          partition: 200,
          offset: '9007199254740993',
          timestamp: 0x19ca9b5a9f8,
          timestamp_type: 'LOG_APPEND_TIME',
          headers: [],
        },
      });
    },
  );

  it("charges a failure of Spring's key to the key", async () => {
    const keyed = springHeaders().map((header) => ({
      ...header,
      name: header.name.replace('-exception', '-key-exception'),
    }));
    expect(await read({ headers: keyed })).toMatchObject({
      failed_step: 'key',
      error_message: 'no customer 17',
    });
  });

  it('reads Kafka Streams and share groups', async () => {
    expect(await read({ headers: streamsHeaders() })).toMatchObject({
      error_name: 'java.lang.NullPointerException',
      error_message: 'total is null',
      source: { topic: 'orders', partition: 1, offset: '5', timestamp: WRITTEN_AT },
    });
    const withMessage = headers(['__streams.errors.exception', 'java.io.IOException: at 7']);
    expect((await read({ headers: [...streamsHeaders(), ...withMessage] })).error_name).toBe(
      'java.io.IOException',
    );
    expect(await read({ headers: shareHeaders() })).toMatchObject({
      retry_count: 4,
      imported: { details: { group: 'billing' } },
      source: { offset: '9', timestamp: -1, value: base64(BINARY) },
    });
  });

  it('takes the first origin and the last error, also across tools', async () => {
    const twice = await read({
      headers: [...springHeaders(), ...springHeaders('kafka_dlt-', 'orders-dlt', 'again')],
    });
    expect(twice).toMatchObject({ error_message: 'again', source: { topic: 'orders' } });
    const mixed = await read({ headers: [...springHeaders('kafka_'), ...connectHeaders('1', 'orders-dlt')] });
    expect(mixed).toMatchObject({
      failed_step: 'VALUE_CONVERTER',
      source: { topic: 'orders', partition: 200, headers: [] },
    });
  });

  it("does not pass a broker's append time off as the record's timestamp", async () => {
    const letter = await read({ headers: connectHeaders(), timestamp_type: 'LOG_APPEND_TIME' });
    expect([letter.source.timestamp, Date.parse(letter.failed_at)]).toEqual([-1, WRITTEN_AT]);
  });

  it('keeps a tombstone a tombstone, and bounds error text', async () => {
    const long = headers(['__connect.errors.exception.stacktrace', '😀'.repeat(50_000)]);
    const letter = await read({ value: null, headers: [...connectHeaders(), ...long] });
    expect(letter.source.value).toBeNull();
    expect(letter.stack_trace).toBe(`${'😀'.repeat(3999)}…`);
  });

  it.each([
    [connectHeaders('12x'), /errors.offset is not a decimal number/],
    [connectHeaders().slice(1), /errors.topic is missing/],
    [
      [...headers(['kafka_dlt-original-partition', '\0\0\0\ufffd']), ...springHeaders()],
      /not 4 bytes long.*jq/,
    ],
    [
      [...headers(['kafka_dlt-original-offset', Buffer.alloc(8, 0xff)]), ...springHeaders()],
      /no possible partition and offset/,
    ],
  ])('names a damaged origin and does not guess (%#)', async (damaged, reason) => {
    await expect(read({ headers: damaged })).rejects.toThrow(reason);
  });

  it('does not take an ordinary record for a dead letter', async () => {
    for (const value of [
      null,
      '',
      base64('{"id":1}'),
      base64(BINARY),
      base64('\0\0\0\0\x01\0\x12\x01a\x2a\x01b'),
    ]) {
      expect(await recogniseMessage(message({ value, headers: OWN_HEADERS }))).toBeNull();
    }
  });
});

describe("Lambda's failure destination", () => {
  const records = [
    message({ topic: 'orders', headers: OWN_HEADERS }),
    message({ topic: 'orders', offset: '8', value: null }),
  ];
  const failure = (payload) => ({
    requestContext: { requestId: 'r-1', condition: 'RetryAttemptsExhausted', approximateInvokeCount: 4 },
    responseContext: { executedVersion: '7', functionError: 'Unhandled' },
    version: '1.0',
    timestamp: '2026-03-02T00:00:00.500Z',
    KafkaBatchInfo: { batchSize: 2, eventSourceArn: 'arn:cluster' },
    payload,
  });

  it('reads the payload as a string with no eventSource (S3) and as an object (kafka://)', async () => {
    const event = writeKafkaEvent(records);
    const fromS3 = recogniseDocument(failure(JSON.stringify({ records: event.records })));
    expect(await recogniseMessage(message({ value: base64(JSON.stringify(failure(event))) }))).toEqual(
      fromS3,
    );
    expect(fromS3!.map((item: any) => importedEnvelope(item, 'p', 'here'))).toMatchObject(
      records.map((record) => ({
        failed_at: '2026-03-02T00:00:00.500Z',
        error_name: 'RetryAttemptsExhausted',
        retry_count: 3,
        function_version: '7',
        request_id: 'r-1',
        source: { ...record, cluster: 'arn:cluster' },
      })),
    );
  });

  it('says why a document has nothing to import', () => {
    expect(() =>
      recogniseDocument({ ...failure(writeKafkaEvent(records)), timestamp: '03/02/2026' }),
    ).toThrow(/with a zone/);
    expect(() => recogniseDocument(failure(undefined))).toThrow(/without the records/);
    expect(() => recogniseDocument(failure('{"Records":[]}'))).toThrow(/not a Kafka event/);
    expect(() => recogniseDocument(failure(writeKafkaEvent([message({ value: '{"a":1}' })])))).toThrow(
      /not base64/,
    );
  });
});

describe('our own envelope', () => {
  it.each([
    [{ error_type: '../../x' }, /error type/],
    [{ failed_at: '03/01/2026 14:00' }, /time with its zone/],
    [{ attempts: undefined }, /list of attempts/],
    [{ id: 'abc' }, /SHA-256/],
    [{ version: 2 }, /version 2.*Upgrade/],
    [{ source: message({ value: 'not base64!' }) }, /not base64/],
  ])('is refused with %j', (changes: any, reason) => {
    expect(() => recogniseDocument(envelopeOf({}, changes))).toThrow(reason);
  });

  it('is filed by its time in UTC', () => {
    const [found]: any = recogniseDocument(envelopeOf({}, { failed_at: '2026-03-01T01:00:00+02:00' }));
    expect(found.envelope.failed_at).toBe('2026-02-28T23:00:00.000Z');
  });
});
