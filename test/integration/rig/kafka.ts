import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Certificates, makeCertificates } from './certificates.js';
import { mavenClassPath } from './install.js';
import { freePorts, LOOPBACK, run, type Service, startService } from './processes.js';

const ARTIFACTS = ['org.apache.kafka:kafka_2.13:4.1.1', 'org.slf4j:slf4j-simple:1.7.36'];

const PROTOCOLS = {
  plaintext: 'PLAINTEXT',
  tls: 'SSL',
  mtls: 'SSL',
  scram: 'SASL_SSL',
  plain: 'SASL_SSL',
  controller: 'PLAINTEXT',
};
type Listener = keyof typeof PROTOCOLS;

const USER = { username: 'tester', password: 'tester-password' };

export interface KafkaDetails extends Certificates {
  /** `host:port`, by kind of authentication. */
  listeners: Record<Listener, string>;
  /** For SCRAM (SHA-256 and SHA-512) and PLAIN. */
  user: typeof USER;
}

export function kafkaClassPath(): Promise<string> {
  return mavenClassPath('kafka', ARTIFACTS);
}

function properties(folder: string, listeners: Record<Listener, string>): string {
  const names = Object.keys(PROTOCOLS) as Listener[];
  const addresses = names.map((name) => `${name.toUpperCase()}://${listeners[name]}`).join();
  const security = 'org.apache.kafka.common.security';
  const scram = `${security}.scram.ScramLoginModule required;`;
  return Object.entries({
    'process.roles': 'broker,controller',
    'node.id': 1,
    'log.dirs': join(folder, 'data'),
    listeners: addresses,
    'advertised.listeners': addresses,
    'listener.security.protocol.map': names.map((name) => `${name.toUpperCase()}:${PROTOCOLS[name]}`).join(),
    'inter.broker.listener.name': 'PLAINTEXT',
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `1@${listeners.controller}`,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(folder, 'server.pem'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': join(folder, 'ca.crt'),
    'listener.name.mtls.ssl.client.auth': 'required',
    'listener.name.scram.sasl.enabled.mechanisms': 'SCRAM-SHA-512,SCRAM-SHA-256',
    'listener.name.scram.scram-sha-512.sasl.jaas.config': scram,
    'listener.name.scram.scram-sha-256.sasl.jaas.config': scram,
    'listener.name.plain.sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.plain.plain.sasl.jaas.config': `${security}.plain.PlainLoginModule required user_${USER.username}="${USER.password}";`,
    // Everything is allowed until a test adds an ACL, which then binds everyone but the plaintext listener.
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'allow.everyone.if.no.acl.found': true,
    'super.users': 'User:ANONYMOUS',
    // As on MSK.
    'auto.create.topics.enable': false,
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'log.cleaner.dedupe.buffer.size': 1 << 22,
  })
    .map(([name, value]) => `${name}=${value}\n`)
    .join('');
}

/** A one-node Apache Kafka cluster that keeps its data in `folder`. */
export async function startKafka(folder: string): Promise<Service & { details: KafkaDetails }> {
  const [classPath, certificates] = await Promise.all([kafkaClassPath(), makeCertificates(folder)]);
  const names = Object.keys(PROTOCOLS);
  const ports = await freePorts(names.length);
  const listeners = Object.fromEntries(
    names.map((name, index) => [name, `${LOOPBACK}:${ports[index]}`]),
  ) as KafkaDetails['listeners'];
  const file = join(folder, 'server.properties');
  writeFileSync(file, properties(folder, listeners));
  writeFileSync(join(folder, 'server.pem'), certificates.server.privateKey + certificates.server.certificate);

  const java = ['-Xmx1g', '-XX:+UseSerialGC', '-cp', classPath];
  const users = ['SCRAM-SHA-512', 'SCRAM-SHA-256'].map(
    (mechanism) => `--add-scram=${mechanism}=[name=${USER.username},password=${USER.password}]`,
  );
  const clusterId = `--cluster-id=${randomBytes(16).toString('base64url')}`;
  const format = ['kafka.tools.StorageTool', 'format', clusterId, '-c', file, ...users];
  await run('java', ['-XX:TieredStopAtLevel=1', ...java, ...format]);
  const service = await startService({
    name: 'kafka',
    program: 'java',
    args: [...java, 'kafka.Kafka', file],
    folder,
    ready: /Kafka Server started/,
  });
  return { ...service, details: { listeners, user: USER, ...certificates } };
}
