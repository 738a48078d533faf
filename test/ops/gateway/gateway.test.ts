import { describe, expect, it } from 'vitest';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { gatewayProducer, gatewayReader } from '../../../shared/ops/gateway/client.js';
import { answering, asking } from '../../../shared/ops/gateway/protocol.js';
import { readerActions, writerActions } from '../../../shared/ops/gateway/server.js';

const LAMBDA_MAX_PAYLOAD = 6 * 1024 * 1024;

/** As through Lambda: JSON both ways, within its limit. */
function through(actions) {
  const carry = (value) => {
    const json = JSON.stringify(value);
    if (Buffer.byteLength(json) > LAMBDA_MAX_PAYLOAD) throw new Error('The payload is too large');
    return JSON.parse(json);
  };
  return asking(async (request) => carry(await answering(actions)(carry(request))));
}

const megabytes = (count: number) => Buffer.alloc(count * 1_000_000, 7);
const message = (value: Buffer | null, more = {}) => ({
  topic: 'orders',
  key: null,
  value,
  headers: [],
  ...more,
});

describe('reading through the gateway', () => {
  const records = ['3', '5', '9'].map((offset) => ({
    topic: 'orders',
    offset,
    key: null,
    value: megabytes(2).toString('base64'),
    headers: [],
  }));
  const broker = {
    partitions: async () => null,
    read: async (_topic, _partition, from) => ({
      records: records.filter(({ offset }) => +offset >= +from),
      next: '11',
    }),
    offsetAt: () => Promise.reject(new DlqError('KAFKA_DENIED', 'It needs kafka-cluster:ReadData.')),
  };
  const reader = gatewayReader(through(readerActions(broker, ['orders'])));

  it('cuts a page that Lambda could not return, and goes on at the first record left out', async () => {
    const first = await reader.read('orders', 0, '0');
    const second = await reader.read('orders', 0, first.next);
    expect([first, second].map((page) => [page.records.map(({ offset }) => offset), page.next])).toEqual([
      [['3', '5'], '9'],
      [['9'], '11'],
    ]);
  });

  it("keeps a missing topic's null and a fault's code", async () => {
    expect(await reader.partitions('orders')).toBeNull();
    await expect(reader.offsetAt('orders', 0, 0)).rejects.toMatchObject({ code: 'KAFKA_DENIED' });
  });

  it('serves only its own topics, whatever the credentials would allow', async () => {
    await expect(reader.read('payroll', 0, '0')).rejects.toThrow(
      /may not read the topic payroll.*importsFrom/,
    );
  });

  it.each(['send', 'constructor'])('has no action %s', async (action) => {
    await expect(through(readerActions(broker, ['orders']))(action)).rejects.toMatchObject({
      code: 'NO_SUCH_ACTION',
    });
  });
});

describe('producing through the gateway', () => {
  function setUp(resultOf = () => ({ status: 'sent' })) {
    const sent = [];
    const broker = {
      send: async (messages) => {
        sent.push(...messages);
        return messages.map(resultOf);
      },
    };
    const reader = { partitions: async () => [{}, {}, {}] };
    return { sent, producer: gatewayProducer(through(writerActions(broker, ['orders'])), reader) };
  }

  it('sends the very bytes, nulls and repeated headers', async () => {
    const { sent, producer } = setUp();
    const headers = [
      { name: 'a', value: Buffer.from([0xff]) },
      { name: 'a', value: null },
    ];
    const original = message(null, { key: Buffer.alloc(0), headers });
    await producer.send([original, message(null, { partition: (count) => count - 1 })], 10_000);
    expect(sent).toEqual([original, message(null, { partition: 2 })]);
  });

  it('gives each message its own result, over several requests', async () => {
    const { sent, producer } = setUp();
    const messages = [
      message(megabytes(3)),
      message(megabytes(5)),
      message(null, { topic: 'payroll' }),
      message(megabytes(3)),
    ];
    const results = await producer.send(messages, 60_000);
    expect(results.map((result) => result.reason ?? result.status)).toEqual([
      'sent',
      'too-large',
      'denied',
      'sent',
    ]);
    expect(sent).toHaveLength(2);
  });

  it('sends nothing after a result that is unknown', async () => {
    const { sent, producer } = setUp(() => ({ status: 'unknown', error: new Error('timed out') }));
    const results = await producer.send([message(megabytes(3)), message(megabytes(3))], 60_000);
    expect(results.map(({ status }) => status)).toEqual(['unknown', 'unknown']);
    expect(sent).toHaveLength(1);
  });

  it('never rejects: a caller who may not invoke it is refused, and a lost answer is unknown', async () => {
    const failing = (error) => gatewayProducer(() => Promise.reject(error), {}).send([message(null)], 1000);
    expect(await failing(new DlqError('ACCESS_DENIED', 'no'))).toMatchObject([
      { status: 'refused', reason: 'denied' },
    ]);
    expect(await failing(new Error('socket hang up'))).toMatchObject([{ status: 'unknown' }]);
  });
});
