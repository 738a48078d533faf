import { createPrivateKey } from 'node:crypto';
import { PutSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { describe, expect, test } from 'vitest';
import { diagnoseBrokers } from '../../../shared/adapters/kafka/diagnose.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { tempFolder } from '../../support/cli.js';
import { makeCertificates } from '../rig/certificates.js';
import {
  createSecret,
  freePort,
  kafkaProxy,
  plaintextConnection,
  readTopic,
  rig,
  secureConnection,
} from '../rig/index.js';
import { startMskIamFake } from '../rig/msk-iam-fake.js';
import { closing, message, newTopic, WAIT_MS } from './support.js';

const { listeners, user, client, rootCa } = rig().kafka;

async function sendThrough(connection) {
  const topic = await newTopic();
  const [result] = await closing(new KafkaProducer(connection)).send([message(topic, 'hello')], WAIT_MS);
  return result.status === 'sent' ? (await readTopic(topic))[0].payload : result.error;
}

async function iamConnection(fake, region) {
  return {
    brokers: [fake.address],
    auth: { kind: 'iam', region },
    rootCaSecretArn: await createSecret({ certificate: rootCa }),
  };
}

describe('the producer', () => {
  test.each(['tls', 'scram', 'plain', 'mtls'] as const)('writes through the %s listener', async (kind) => {
    expect(await sendThrough(await secureConnection(kind))).toBe('hello');
  });

  test('writes with SCRAM-SHA-256', async () => {
    const connection = await secureConnection('scram');
    expect(
      await sendThrough({ ...connection, auth: { ...connection.auth, mechanism: 'scram-sha-256' } }),
    ).toBe('hello');
  });

  test('takes an encrypted client key, pasted into the secret with its line breaks', async () => {
    const key = createPrivateKey(client.privateKey).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase: 'word',
    });
    const pasted = `{"privateKeyPassword": "word",\r\n"certificate": "${client.certificate}",\r\n"privateKey": "${key}"}`;
    expect(await sendThrough(await secureConnection('mtls', pasted))).toBe('hello');
  });

  test.each(['scram', 'plain'] as const)(
    'names a wrong %s password, and takes the corrected secret',
    async (kind) => {
      const connection = await secureConnection(kind, { ...user, password: 'not-the-one' });
      const producer = closing(new KafkaProducer(connection));
      const messages = [message(await newTopic(), 'hello')];

      const [{ status, error }] = await producer.send(messages, WAIT_MS);
      expect([status, error.code]).toEqual(['unknown', 'KAFKA_CREDENTIALS']);
      expect(error.message).toContain('wrong user name or password');
      expect(error.message).not.toContain('not-the-one');

      const correct = new PutSecretValueCommand({
        SecretId: connection.auth.secretArn,
        SecretString: JSON.stringify(user),
      });
      await new SecretsManagerClient({ endpoint: rig().ministack }).send(correct);
      expect(await producer.send(messages, WAIT_MS)).toEqual([{ status: 'sent' }]);
    },
  );

  test("signs for the cluster's region with IAM, and again when the session runs out", async () => {
    // The client renews a session ten seconds before its end, so this one is always due.
    const fake = closing(await startMskIamFake({ secretKey: 'test', region: 'eu-west-1', sessionMs: 5000 }));
    expect(await sendThrough(await iamConnection(fake, 'eu-west-1'))).toBe('hello');
    expect(fake.admitted).toBeGreaterThan(1);
  });

  test('backs off for a second when MSK says that there are too many connects, however many sends wait', async () => {
    const fake = closing(await startMskIamFake({ secretKey: 'test', region: 'eu-west-1', throttledMs: 900 }));
    const producer = closing(new KafkaProducer(await iamConnection(fake, 'eu-west-1')));
    const topic = await newTopic();
    const send = () => producer.send([message(topic, 'hello')], WAIT_MS);
    const first = send();
    await expect.poll(() => fake.throttled, { timeout: WAIT_MS }).toBe(1);
    expect(await Promise.all([first, send()])).toEqual([[{ status: 'sent' }], [{ status: 'sent' }]]);
    expect(fake.throttled).toBe(1);
  });

  test('names the permission when IAM refuses it', async () => {
    const fake = closing(await startMskIamFake({ secretKey: 'another', region: 'us-east-1' }));
    expect((await sendThrough(await iamConnection(fake, undefined))).message).toMatch(
      /Access denied.*kafka-cluster:Connect/,
    );
  });
});

describe('the diagnosis', () => {
  const at = async (listener, connection) => ({ ...(await connection), brokers: [listeners[listener]] });
  const stranger = async () => (await makeCertificates(tempFolder())).client;

  test('finds nothing wrong with a sound connection', async () => {
    expect(await diagnoseBrokers(await secureConnection('scram'))).toMatchObject([
      { broker: listeners.scram, problem: null },
    ]);
  });

  test.each([
    // A label past 63 characters is refused by the resolver itself, so nothing leaves this machine.
    [
      'an unknown name',
      'dns',
      /DNS does not resolve/,
      () => plaintextConnection([`${'x'.repeat(64)}.invalid:9092`]),
    ],
    [
      'a closed port',
      'port',
      /port is closed/,
      async () => plaintextConnection([`127.0.0.1:${await freePort()}`]),
    ],
    [
      'too many IAM connections',
      'throttled',
      /credentials are not at fault/,
      async () =>
        iamConnection(
          closing(await startMskIamFake({ secretKey: 'test', region: 'eu-west-1', throttledMs: WAIT_MS })),
          'eu-west-1',
        ),
    ],
    ['plain text to a TLS port', 'tls', /expects TLS/, () => plaintextConnection([listeners.tls])],
    [
      'TLS to a plain text port',
      'tls',
      /this port speaks TLS/,
      () => at('plaintext', secureConnection('tls')),
    ],
    [
      'a private CA that is not given',
      'tls',
      /give the root CA/,
      () => ({ brokers: [listeners.tls], auth: { kind: 'tls' } }),
    ],
    [
      'no client certificate',
      'tls',
      /asks for a client certificate/,
      () => at('mtls', secureConnection('tls')),
    ],
    [
      "another CA's client certificate",
      'tls',
      /not accept the client certificate/,
      async () => secureConnection('mtls', await stranger()),
    ],
    [
      'a broken key',
      'tls',
      /key is unusable/,
      () => secureConnection('mtls', { ...client, privateKey: 'oops' }),
    ],
    [
      'a wrong password',
      'credentials',
      /wrong user name or password/,
      () => secureConnection('scram', { ...user, password: 'x' }),
    ],
    ['no credentials', 'credentials', /expects SASL/, () => at('scram', secureConnection('tls'))],
    [
      'another mechanism',
      'credentials',
      /does not offer plain/,
      () => at('scram', secureConnection('plain')),
    ],
    [
      'SASL where there is none',
      'credentials',
      /does not offer plain/,
      () => at('tls', secureConnection('plain')),
    ],
    [
      'a secret of another layout',
      'secret',
      /has no "password"/,
      () => secureConnection('scram', { username: 'u' }),
    ],
    [
      'a missing secret',
      'secret',
      /could not be read/,
      () => ({ brokers: [listeners.scram], auth: { kind: 'scram', secretArn: 'gone' } }),
    ],
  ])('tells %s as %s', async (_fault, problem, advice, connection) => {
    expect(await diagnoseBrokers(await connection())).toMatchObject([
      { problem, message: expect.stringMatching(advice) },
    ]);
  });

  test('tells a port that takes the connection and stays silent', async () => {
    const proxy = closing(await kafkaProxy(listeners.plaintext));
    proxy.hang();
    expect(await diagnoseBrokers(plaintextConnection([proxy.address]), 300)).toMatchObject([
      { problem: 'port' },
    ]);
  });

  test('tells a wrong advertised listener from a wrong bootstrap address, as the producer does', async () => {
    const wrongPort = await freePort();
    const proxy = closing(await kafkaProxy(listeners.plaintext, wrongPort));
    const connection = plaintextConnection([proxy.address]);

    expect(await diagnoseBrokers(connection)).toMatchObject([
      { broker: proxy.address, problem: null },
      {
        broker: `127.0.0.1:${wrongPort}`,
        problem: 'listener',
        message: expect.stringContaining('advertised.listeners'),
      },
    ]);
    expect(await sendThrough(connection)).toMatchObject({ code: 'KAFKA_LISTENER' });
  });
});
