import { DlqError } from '../../base/dlq-error.js';
import type { KafkaConnection, SASL_MECHANISMS } from '../../deployment/settings.js';

export type Sasl =
  | { mechanism: (typeof SASL_MECHANISMS)[number]; username: string; password: string }
  | { mechanism: 'iam'; region?: string | undefined; roleArn?: string | undefined };

/** How to reach a cluster, with the secrets in hand. */
export interface KafkaAccess {
  brokers: string[];
  /** In PEM. An empty object is TLS with the public root CAs. */
  tls?: Partial<Record<'ca' | 'cert' | 'key' | 'passphrase', string | undefined>>;
  sasl?: Sasl;
}

export type KafkaTarget = KafkaAccess | KafkaConnection;

export interface Address {
  host: string;
  port: number;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

const MAX_PORT = 65_535;

/** Takes lists, and the `PROTOCOL://` that a listener has in a broker's own configuration. */
export function parseBrokers(brokers: readonly string[]): Address[] {
  const entries = brokers.flatMap((list) => list.split(/[\s,;]+/)).filter(Boolean);
  return (entries.length > 0 ? entries : ['']).map((entry) => {
    const [, ipv6, name, port] = /^(?:\w+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)\/?$/i.exec(entry) ?? [];
    const host = ipv6 ?? name;
    if (!host || Number(port) < 1 || Number(port) > MAX_PORT) {
      throw new DlqError(
        'INVALID_OPTION',
        `The broker ${JSON.stringify(entry)} is not host:port, such as localhost:9092.`,
      );
    }
    return { host, port: Number(port) };
  });
}

async function secret<Field extends string>(
  arn: string,
  ...required: Field[]
): Promise<Record<Field, string> & Record<string, string | undefined>> {
  return (await import('../aws/secrets.js')).readSecret(arn, required);
}

/** Reads the secrets that a deployed connection names. */
export async function resolveAccess(target: KafkaTarget): Promise<KafkaAccess> {
  if (!('auth' in target)) return target;
  const { brokers, auth, rootCaSecretArn } = target;
  if (auth.kind === 'plaintext') return { brokers };
  const tls = rootCaSecretArn ? { ca: (await secret(rootCaSecretArn, 'certificate')).certificate } : {};
  switch (auth.kind) {
    case 'tls':
      return { brokers, tls };
    case 'iam':
      return { brokers, tls, sasl: { mechanism: 'iam', region: auth.region, roleArn: auth.roleArn } };
    case 'mtls': {
      const client = await secret(auth.secretArn, 'certificate', 'privateKey');
      return {
        brokers,
        tls: {
          ...tls,
          cert: client.certificate,
          key: client.privateKey,
          passphrase: client.privateKeyPassword,
        },
      };
    }
    default: {
      const { username, password } = await secret(auth.secretArn, 'username', 'password');
      const mechanism = auth.kind === 'plain' ? 'plain' : (auth.mechanism ?? 'scram-sha-512');
      return { brokers, tls, sasl: { mechanism, username, password } };
    }
  }
}
