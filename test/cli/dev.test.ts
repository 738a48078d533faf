import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';

const BROKERS = ['--brokers', '127.0.0.1:9092'];
const READING = [...BROKERS, '--topic', 'orders'];

test.each([
  [['--topic', 'orders'], 'Name the brokers'],
  [['--brokers', 'localhost', '--topic', 'orders'], 'is not host:port'],
  [BROKERS, 'Say what to read'],
  [[...BROKERS, '--topic-pattern', '*.orders'], 'takes a regular expression'],
  [[...READING, '--dlq-topic', 'orders'], 'would be read again'],
  [[...READING, '--start', 'group'], 'needs --group'],
  [[...READING, '--start', '1h', '--end', '2h'], '--start is after --end'],
  [[...READING, '--end', 'partition:0'], 'not a partition and an offset'],
  [[...READING, '--sasl', 'plain', '--username', 'me'], 'KAFKA_PASSWORD'],
  [[...READING, '--sasl', 'kerberos'], 'scram-sha-512'],
  [[...READING, '--username', 'me'], 'needs --sasl'],
  [[...READING, '--cert', 'client.pem'], '--cert-key'],
  [[...READING, '--ca', 'package.json'], 'is not PEM'],
])('refuses %j before it connects', async (args, problem) => {
  const { code, stderr } = await dlq(['dev', 'handler.ts', ...args]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(problem)]);
});
