import { expect, test } from 'vitest';
import { parseBrokers } from '../../../shared/adapters/kafka/access.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';

test('reads brokers as people paste them', () => {
  expect(parseBrokers([' b-1.example:9098, SASL_SSL://b_2:9096\r\n', '[::1]:9092'])).toEqual([
    { host: 'b-1.example', port: 9098 },
    { host: 'b_2', port: 9096 },
    { host: '::1', port: 9092 },
  ]);
});

test.each(['localhost', ':9092', 'host:0', 'host:65536', 'host:port', ''])(
  'refuses the broker %j',
  (broker) => {
    expect(() => parseBrokers([broker])).toThrow('is not host:port');
  },
);

test('a producer with unusable brokers answers for each message and does not reject', async () => {
  const message = { topic: 'orders', key: null, value: null, headers: [] };
  const results = await new KafkaProducer({ brokers: ['no port'] }).send([message, message], 1000);
  expect(results).toMatchObject(Array(2).fill({ status: 'unknown', error: { code: 'INVALID_OPTION' } }));
});
