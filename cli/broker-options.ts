/** The options of every command that talks to a broker itself. */
import type { Command } from 'commander';
import { type KafkaAccess, parseBrokers, type Sasl } from '../shared/adapters/kafka/access.js';
import { SASL_MECHANISMS } from '../shared/deployment/settings.js';
import { usageError } from './errors.js';
import { readText } from './input/user-file.js';
import { choiceOption } from './options.js';
import type { Terminal } from './terminal.js';

export interface BrokerOptions {
  brokers?: string;
  tls?: boolean;
  ca?: string;
  cert?: string;
  certKey?: string;
  sasl?: Sasl['mechanism'];
  username?: string;
}

export function withBrokers(command: Command): Command {
  const mechanisms = [...SASL_MECHANISMS, 'iam'];
  return command
    .option('--brokers <list>', 'bootstrap brokers, as host:port,host:port')
    .option('--tls', 'connect with TLS, as --ca, --cert and --sasl iam also do')
    .option('--ca <file>', "the brokers' root CA, in PEM")
    .option('--cert <file>', 'a client certificate for mutual TLS, in PEM')
    .option('--cert-key <file>', 'its key, in PEM; a password is read from KAFKA_KEY_PASSWORD')
    .addOption(
      choiceOption(
        '--sasl <mechanism>',
        'authenticate; the password is read from KAFKA_PASSWORD',
        mechanisms,
      ),
    )
    .option('--username <name>', 'the user for --sasl');
}

/** Passwords come from the environment, since a command line shows in history and in `ps`. */
function saslOf({ sasl: mechanism, username }: BrokerOptions, env: NodeJS.ProcessEnv): Sasl | undefined {
  if (mechanism === undefined) {
    if (username !== undefined) throw usageError('--username needs --sasl, such as --sasl scram-sha-512.');
    return undefined;
  }
  if (mechanism === 'iam') return { mechanism };
  if (!username) throw usageError(`--sasl ${mechanism} needs --username.`);
  if (!env.KAFKA_PASSWORD)
    throw usageError(`--sasl ${mechanism} needs the password in the variable KAFKA_PASSWORD.`);
  return { mechanism, username, password: env.KAFKA_PASSWORD };
}

export async function brokerAccess(options: BrokerOptions, terminal: Terminal): Promise<KafkaAccess> {
  if (options.brokers === undefined) throw usageError('Name the brokers, such as --brokers localhost:9092.');
  const brokers = [options.brokers];
  parseBrokers(brokers);
  if (!options.cert !== !options.certKey) throw usageError('Mutual TLS needs both --cert and --cert-key.');
  const { env } = terminal.streams;
  const sasl = saslOf(options, env);
  const [ca, cert, key] = await Promise.all(
    [options.ca, options.cert, options.certKey].map(async (path) => {
      if (path === undefined) return undefined;
      const text = await readText(path, terminal);
      if (!text.includes('-----BEGIN '))
        throw usageError(`${path} is not PEM. Convert it with openssl or keytool.`);
      return text;
    }),
  );
  const usesTls = options.tls || ca || cert || sasl?.mechanism === 'iam';
  return {
    brokers,
    ...(usesTls && { tls: { ca, cert, key, passphrase: env.KAFKA_KEY_PASSWORD } }),
    ...(sasl && { sasl }),
  };
}
