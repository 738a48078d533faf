/** The deploy's steps in the brokers' network. Each export is a function of its own. */
import { isDenied, isUnreachable } from '../shared/adapters/aws/caller-errors.js';
import { readSecret } from '../shared/adapters/aws/secrets.js';
import { KafkaAdmin } from '../shared/adapters/kafka/admin.js';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { KafkaTransactions } from '../shared/adapters/kafka/transactions/transactions.js';
import { systemClock } from '../shared/adapters/local/clocks.js';
import { DlqError, isDlqError } from '../shared/base/dlq-error.js';
import { waitingForIam } from '../shared/deployment/set-up/iam-wait.js';
import { checkAndStart } from '../shared/deployment/set-up/preflight.js';
import type {
  PlatformTopicsInput,
  PreflightInput,
  TopicsInput,
} from '../shared/deployment/set-up/requests.js';
import { ensureTopics } from '../shared/deployment/set-up/topics.js';
import { type KafkaConnection, readSettings } from '../shared/deployment/settings.js';
import { answering } from '../shared/ops/gateway/protocol.js';
import { deployedPipelines, type HelperAccess, helperAccess } from '../shared/wiring/helpers.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

function waitingForRights<T>(connection: KafkaConnection, call: () => Promise<T>): Promise<T> {
  // A broker's own ACLs apply at once, so there is nothing to wait for.
  const kafkaCodes = connection.auth.kind === 'iam' ? ['KAFKA_DENIED', 'KAFKA_CREDENTIALS'] : [];
  const mayBeNew = (error: unknown): boolean =>
    isDenied(error) || (isDlqError(error) && kafkaCodes.includes(error.code));
  return waitingForIam(systemClock, mayBeNew, call);
}

/** Each try has a new client, so that it sees the secret and the role's rights as they are now. */
function withAdmin<T>(connection: KafkaConnection, use: (admin: KafkaAdmin) => Promise<T>): Promise<T> {
  return waitingForRights(connection, () => {
    const admin = new KafkaAdmin(connection);
    return use(admin).finally(() => admin.close());
  });
}

/** A platform's functions need SSM and STS from this network, and should not find that out during an incident. */
async function provePlatformAccess({ aws }: HelperAccess): Promise<void> {
  await waitingForIam(systemClock, isDenied, () =>
    Promise.all([deployedPipelines(), aws?.credentials?.()]),
  ).catch((cause) => {
    if (!isUnreachable(cause)) throw cause;
    const fix = 'Give its subnets NAT, or endpoints for ssm and sts.';
    throw new DlqError('PROOF_FAILED', `The platform cannot reach SSM or STS. ${fix}`, { cause });
  });
}

export const topics = answering({
  async run(input: TopicsInput & Partial<PlatformTopicsInput>) {
    const access = helperAccess(input.helperRoleArn);
    if (input.helperRoleArn) await provePlatformAccess(access);
    return withAdmin(access.kafka as KafkaConnection, async (admin) => {
      for (const warning of await ensureTopics(admin, input)) console.warn(warning);
      if (!input.registry) return undefined;
      const { pipeline = readSettings().pipeline, settings = readSettings().dlq } = input;
      const { url, secretArn } = input.registry;
      const { registerFlinkSubjects } = await import('../shared/adapters/flink-subjects.js');
      const auth = secretArn ? await readSecret(secretArn, ['username', 'password'], access.aws) : undefined;
      return { schemaIds: await registerFlinkSubjects({ pipeline, settings, registry: { url, auth } }) };
    });
  },
});

export const preflight = answering({
  run(input: PreflightInput) {
    const connection = readSettings().kafka as KafkaConnection;
    return withAdmin(connection, (admin) => {
      const reader = new KafkaReader(connection);
      const transactions = new KafkaTransactions(connection);
      const dependencies = {
        ...awsRuntime(),
        admin,
        reader,
        transactions,
        isDenied,
        isUnreachable,
        waitingForRights: <T>(call: () => Promise<T>) => waitingForRights(connection, call),
      };
      return checkAndStart(dependencies, input).finally(() => {
        reader.close();
        transactions.close();
      });
    });
  },
});
