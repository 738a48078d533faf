/** Wires the core to AWS and Kafka. Each adapter is imported at its first use, so a healthy batch loads only what it calls. */

import { tmpdir } from 'node:os';
import type { AwsOptions } from '../adapters/aws/client-config.js';
import { systemClock } from '../adapters/local/clocks.js';
import { fileCrashNotes } from '../adapters/local/crash-notes.js';
import { lazily } from '../base/lazily.js';
import {
  type KafkaConnection,
  PIPELINE_VARIABLE,
  readSettings,
  SETTINGS_VARIABLE,
  type Settings,
} from '../deployment/settings.js';
import { retryMarkTopic } from '../envelope/dlq-topics.js';
import type { ExactlyOnceSetup, Runtime } from '../pipeline/runtime.js';
import type { Archive, Ports, Producer, Queue, StateStore } from '../ports.js';

function lazyArchive(bucket: string, pipeline: string, options?: AwsOptions): Archive {
  const archive = lazily(
    async () => new (await import('../adapters/aws/s3/s3-archive.js')).S3Archive(bucket, pipeline, options),
  );
  return {
    locate: (key) => ({ bucket, key: `${pipeline}/${key}` }),
    put: async (key, body) => (await archive()).put(key, body),
    get: async (key) => (await archive()).get(key),
    folders: async (prefix) => (await archive()).folders(prefix),
    async *list(prefix) {
      yield* (await archive()).list(prefix);
    },
  };
}

function lazyQueue(url: string, options?: AwsOptions): Queue {
  const queue = lazily(async () => new (await import('../adapters/aws/sqs-queue.js')).SqsQueue(url, options));
  return {
    sendBatch: async (entries) => (await queue()).sendBatch(entries),
    depth: async () => (await queue()).depth(),
  };
}

function lazyState(table: string, pipeline: string, options?: AwsOptions): StateStore {
  const state = lazily(async () => {
    const { DynamoDbState } = await import('../adapters/aws/dynamodb-state.js');
    return new DynamoDbState(table, pipeline, systemClock, options);
  });
  return {
    get: async <T>(keys: Parameters<StateStore['get']>[0]) => (await state()).get<T>(keys),
    put: async (key, value, write) => (await state()).put(key, value, write),
    delete: async (key, condition) => (await state()).delete(key, condition),
    async *list<T>(group: string, prefix?: string) {
      yield* (await state()).list<T>(group, prefix);
    },
  };
}

function lazyProducer(connection: KafkaConnection): Producer {
  const producer = lazily(
    async () => new (await import('../adapters/kafka/producer.js')).KafkaProducer(connection),
  );
  return {
    async send(messages, timeoutMs) {
      const deadline = systemClock.elapsed() + timeoutMs;
      return (await producer()).send(messages, deadline - systemClock.elapsed());
    },
  };
}

function exactlyOnceOf(
  { exactlyOnce, kafka, pipeline, dlq }: Settings,
  receipts: StateStore,
): ExactlyOnceSetup | undefined {
  if (!exactlyOnce || !kafka) return undefined;
  const transactions = lazily(
    async () => new (await import('../adapters/kafka/transactions/transactions.js')).KafkaTransactions(kafka),
  );
  return {
    transactions: {
      begin: async (writer, timeoutMs) => (await transactions()).begin(writer, timeoutMs),
      readMark: async (writer, timeoutMs) => (await transactions()).readMark(writer, timeoutMs),
    },
    prefix: exactlyOnce.transactionalIdPrefix,
    retryMarkTopic: retryMarkTopic(pipeline, dlq),
    receipts,
    archiveRetentionDays: exactlyOnce.archiveRetentionDays,
    isQueueDurable: true,
  };
}

/** A deployed pipeline's stores, for its functions and for the `dlq` command. */
export function awsStores(
  { pipeline, bucket, queueUrl, table }: Pick<Settings, 'pipeline' | 'bucket' | 'queueUrl' | 'table'>,
  options?: AwsOptions,
): Pick<Ports, 'archive' | 'queue' | 'state'> {
  return {
    archive: lazyArchive(bucket, pipeline, options),
    queue: lazyQueue(queueUrl, options),
    state: lazyState(table, pipeline, options),
  };
}

export function runtimeOf(settings: Settings, options?: AwsOptions): Runtime {
  const stores = awsStores(settings, options);
  return {
    pipeline: settings.pipeline,
    dlq: settings.dlq,
    codeVersion: settings.codeVersion,
    ...stores,
    exactlyOnce: exactlyOnceOf(settings, stores.state),
    producer: settings.kafka && lazyProducer(settings.kafka),
    clock: systemClock,
    random: Math.random,
    // console.log would add a prefix, and CloudWatch would then not see the metrics.
    telemetry: { emit: (document) => void process.stdout.write(`${JSON.stringify(document)}\n`) },
    crashNotes: fileCrashNotes(`${tmpdir()}/kafka-lambda-dlq`),
    stopCalls: () => process.exit(1),
  };
}

let fetchedSettings: Settings | undefined;

/** Call it before `awsRuntime` in a function that may have only its pipeline's name. Otherwise it does nothing. */
export async function loadSettings(): Promise<void> {
  if (fetchedSettings) return;
  const pipeline = process.env[PIPELINE_VARIABLE]?.trim();
  if (!pipeline || process.env[SETTINGS_VARIABLE]) return;
  fetchedSettings = await (await import('../adapters/aws/parameter-settings.js')).fetchSettings(pipeline);
}

/** What the construct has told this process. */
export const awsSettings: () => Settings = lazily(() => fetchedSettings ?? readSettings());

export const awsRuntime: () => Runtime = lazily(() => runtimeOf(awsSettings()));
