import { expect, test } from 'vitest';
import { checkEnvironmentSize, readSettings, writeSettings } from '../../shared/deployment/settings.js';

const settings = {
  pipeline: 'orders',
  bucket: 'bucket',
  queueUrl: 'https://queue.invalid/1/retry',
  table: 'table',
  codeVersion: 'abc',
  dlq: { topicPerTier: true },
  kafka: { brokers: ['a:9096,b:9096'], auth: { kind: 'scram', secretArn: 'arn:secret' } },
};

test('a function reads what the construct wrote', () => {
  expect(readSettings(writeSettings(settings))).toEqual(settings);
});

test('a handler that was not deployed by the construct is told how to run', () => {
  expect(() => readSettings({})).toThrow(/KafkaPipeline.*testPipeline/);
});

test.each([
  [{ DLQ_SETTINGS: '{' }, 'is not JSON'],
  [{ DLQ_SETTINGS: 'null' }, 'has no "version"'],
  [{ DLQ_SETTINGS: '{"version":2}' }, 'Upgrade'],
  [writeSettings({ ...settings, bucket: '' }), 'has no "bucket"'],
  [writeSettings({ ...settings, kafka: { brokers: [], auth: { kind: 'tls' } } }), 'kafka.brokers'],
  [writeSettings({ ...settings, kafka: { brokers: ['a:1'], auth: { kind: 'kerberos' } } }), 'none of iam'],
  [writeSettings({ ...settings, kafka: { brokers: ['a:1'], auth: { kind: 'mtls' } } }), 'secretArn'],
])('damaged settings are refused by name: %#', (environment, problem) => {
  expect(() => readSettings(environment)).toThrow(problem);
});

test('an environment past 4 KB names its largest variable', () => {
  expect(() => checkEnvironmentSize(writeSettings(settings))).not.toThrow();
  expect(() => checkEnvironmentSize({ ...writeSettings(settings), CERTIFICATE: 'é'.repeat(2000) })).toThrow(
    'CERTIFICATE',
  );
});
