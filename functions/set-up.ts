/** The deploy's steps in the brokers' network. Each export is a function of its own. */
import { readSecret } from '../shared/adapters/aws/secrets.js';
import { KafkaAdmin } from '../shared/adapters/kafka/admin.js';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { proveAndStart } from '../shared/deployment/set-up/proof.js';
import type { ProofInput, TopicsInput } from '../shared/deployment/set-up/requests.js';
import { ensureTopics } from '../shared/deployment/set-up/topics.js';
import { type KafkaConnection, readSettings } from '../shared/deployment/settings.js';
import { answering } from '../shared/ops/gateway/protocol.js';
import { awsRuntime } from '../shared/wiring.js';

const settings = readSettings();
const connection = settings.kafka as KafkaConnection;

async function registerSchemas({ url, secretArn }: NonNullable<TopicsInput['registry']>): Promise<string> {
  const { registerFlinkSubjects } = await import('../shared/adapters/flink-subjects.js');
  const auth = secretArn ? await readSecret(secretArn, ['username', 'password']) : undefined;
  return registerFlinkSubjects({
    pipeline: settings.pipeline,
    settings: settings.dlq,
    registry: { url, auth },
  });
}

/** A new client for each run, since a deploy that is tried again should see the secret as it is now. */
async function withAdmin<T>(use: (admin: KafkaAdmin) => Promise<T>): Promise<T> {
  const admin = new KafkaAdmin(connection);
  try {
    return await use(admin);
  } finally {
    await admin.close();
  }
}

export const topics = answering({
  async run(input: TopicsInput) {
    for (const warning of await withAdmin((admin) => ensureTopics(admin, input))) console.warn(warning);
    return input.registry && { schemaIds: await registerSchemas(input.registry) };
  },
});

export const proof = answering({
  async run(input: ProofInput) {
    const reader = new KafkaReader(connection);
    await withAdmin((admin) => proveAndStart({ ...awsRuntime(), admin, reader }, input)).finally(() =>
      reader.close(),
    );
  },
});
