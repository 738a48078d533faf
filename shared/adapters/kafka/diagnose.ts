import { isDlqError, messageOf } from '../../base/dlq-error.js';
import type { BrokerFacts } from '../../ops/doctor/kafka-facts.js';
import {
  type Address,
  formatAddress,
  type KafkaAccess,
  type KafkaTarget,
  parseBrokers,
  resolveAccess,
} from './access.js';
import { BrokerConnection } from './connection/broker-connection.js';
import { listenerError } from './connection/cluster.js';

const PROBLEM_BY_CODE: Record<string, BrokerFacts['problem']> = {
  KAFKA_DNS: 'dns',
  KAFKA_LISTENER: 'listener',
  KAFKA_TLS: 'tls',
  KAFKA_CREDENTIALS: 'credentials',
  KAFKA_THROTTLED: 'throttled',
  SECRET_UNREADABLE: 'secret',
  SECRET_INVALID: 'secret',
};

/** Metadata names the brokers whatever the topic, and naming none would fetch every topic. */
const ANY_TOPIC = 'kafka-lambda-dlq.probe';

function finding(broker: string, error: unknown): BrokerFacts {
  return {
    broker,
    problem: (isDlqError(error) && PROBLEM_BY_CODE[error.code]) || 'port',
    message: messageOf(error),
  };
}

/** Connects, authenticates and asks for the cluster's brokers. */
async function advertisedBy(address: Address, access: KafkaAccess, timeoutMs?: number): Promise<Address[]> {
  const connection = new BrokerConnection(address, access, timeoutMs);
  try {
    await connection.ready;
    return (
      await connection.call('Metadata', { topics: [ANY_TOPIC], allowAutoTopicCreation: false }, { timeoutMs })
    ).brokers;
  } finally {
    connection.close();
  }
}

/** Tries each bootstrap broker and then each broker that they advertise. It never rejects. */
export async function diagnoseBrokers(target: KafkaTarget, timeoutMs?: number): Promise<BrokerFacts[]> {
  let seeds: Address[];
  let access: KafkaAccess;
  try {
    seeds = parseBrokers(target.brokers);
    access = await resolveAccess(target);
  } catch (error) {
    return [finding(target.brokers.join(), error)];
  }

  const advertised = new Map<string, Address>();
  const visit = async (address: Address, isSeed: boolean): Promise<BrokerFacts> => {
    const broker = formatAddress(address);
    try {
      for (const peer of await advertisedBy(address, access, timeoutMs))
        advertised.set(formatAddress(peer), peer);
      return { broker, problem: null, message: `The broker ${broker} answers.` };
    } catch (error) {
      return finding(broker, isSeed ? error : listenerError(error, address));
    }
  };
  const findings = await Promise.all(seeds.map((seed) => visit(seed, true)));
  for (const { broker } of findings) advertised.delete(broker);
  return [...findings, ...(await Promise.all([...advertised.values()].map((peer) => visit(peer, false))))];
}
