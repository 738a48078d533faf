import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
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

type Properties = Record<string, string | number | boolean>;

function properties(listeners: Record<Listener, string>, folder: string): Properties {
  const names = Object.keys(PROTOCOLS) as Listener[];
  const addresses = names.map((name) => `${name.toUpperCase()}://${listeners[name]}`).join();
  const security = 'org.apache.kafka.common.security';
  const scram = `${security}.scram.ScramLoginModule required;`;
  return {
    'process.roles': 'broker,controller',
    'node.id': 1,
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
  };
}

const COMMON_PROPERTIES: Properties = {
  // As on MSK.
  'auto.create.topics.enable': false,
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'log.cleaner.dedupe.buffer.size': 1 << 22,
};

const newClusterId = (): string => `--cluster-id=${randomBytes(16).toString('base64url')}`;

/** Runs one of Kafka's own tools. */
export async function kafkaTool(...args: string[]): Promise<string> {
  return run('java', ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', await kafkaClassPath(), ...args]);
}

/** The group coordinator loads when it is first asked, and kafkajs's own admin client does not wait for that. */
async function servesGroups(broker: string): Promise<boolean> {
  const admin = new KafkaAdmin({ brokers: [broker] });
  await admin.describeGroup('rig').finally(() => admin.close());
  return true;
}

async function startNode(
  folder: string,
  own: Properties,
  formatFlags: string[],
  javaFlags: string[],
  probe = async (): Promise<boolean> => true,
): Promise<Service> {
  const file = join(folder, 'server.properties');
  const settings = Object.entries({ ...COMMON_PROPERTIES, 'log.dirs': join(folder, 'data'), ...own });
  writeFileSync(file, settings.map(([name, value]) => `${name}=${value}\n`).join(''));
  await kafkaTool('kafka.tools.StorageTool', 'format', '-c', file, ...formatFlags);
  return startService({
    name: 'kafka',
    program: 'java',
    args: [...javaFlags, '-XX:+UseSerialGC', '-cp', await kafkaClassPath(), 'kafka.Kafka', file],
    folder,
    ready: async (log) => log.includes('Kafka Server started') && probe(),
  });
}

/** Three plaintext brokers with the ids 1 to 3. The first is also the controller, so either other may be stopped. */
export async function startThreeBrokers(
  folder: string,
  own: Properties = {},
): Promise<(Service & { address: string })[]> {
  const [controller, ...addresses] = (await freePorts(4)).map((port) => `${LOOPBACK}:${port}`);
  const clusterId = newClusterId();
  return Promise.all(
    addresses.map(async (address, index) => {
      const home = join(folder, `broker-${index + 1}`);
      mkdirSync(home);
      const settings = {
        'node.id': index + 1,
        'process.roles': index === 0 ? 'broker,controller' : 'broker',
        listeners: `PLAINTEXT://${address}${index === 0 ? `,CONTROLLER://${controller}` : ''}`,
        'advertised.listeners': `PLAINTEXT://${address}`,
        'controller.listener.names': 'CONTROLLER',
        'controller.quorum.voters': `1@${controller}`,
        // A dead broker is noticed in four seconds and not nine, and a quota holds a client back for two and not eleven.
        'broker.heartbeat.interval.ms': 300,
        'broker.session.timeout.ms': 4000,
        'quota.window.num': 2,
        ...own,
      };
      return {
        ...(await startNode(home, settings, [clusterId], ['-Xmx256m', '-XX:TieredStopAtLevel=1'])),
        address,
      };
    }),
  );
}

/** A one-node Apache Kafka cluster that keeps its data in `folder`. */
export async function startKafka(folder: string): Promise<Service & { details: KafkaDetails }> {
  const [certificates] = await Promise.all([makeCertificates(folder), kafkaClassPath()]);
  const names = Object.keys(PROTOCOLS);
  const ports = await freePorts(names.length);
  const listeners = Object.fromEntries(
    names.map((name, index) => [name, `${LOOPBACK}:${ports[index]}`]),
  ) as KafkaDetails['listeners'];
  writeFileSync(join(folder, 'server.pem'), certificates.server.privateKey + certificates.server.certificate);

  const users = ['SCRAM-SHA-512', 'SCRAM-SHA-256'].map(
    (mechanism) => `--add-scram=${mechanism}=[name=${USER.username},password=${USER.password}]`,
  );
  const service = await startNode(
    folder,
    properties(listeners, folder),
    [newClusterId(), ...users],
    ['-Xmx1g'],
    () => servesGroups(listeners.plaintext),
  );
  return { ...service, details: { listeners, user: USER, ...certificates } };
}
