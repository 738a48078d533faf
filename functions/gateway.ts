/** Stands in the brokers' network for the `dlq` command. Each export is a function with its own role. */
import { KafkaProducer } from '../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { factActions } from '../shared/adapters/kafka-facts.js';
import { type KafkaConnection, readSettings } from '../shared/deployment/settings.js';
import { isDiscovered } from '../shared/ops/discovery/stored.js';
import { answering, TOPICS_VARIABLE } from '../shared/ops/gateway/protocol.js';
import { readerActions, writerActions } from '../shared/ops/gateway/server.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

const connection = readSettings().kafka as KafkaConnection;
const topics = process.env[TOPICS_VARIABLE]?.split(',') ?? [];

export const reader = answering({
  ...readerActions(new KafkaReader(connection), topics, (topic) => isDiscovered(awsRuntime().state, topic)),
  ...factActions(connection),
});

export const writer = answering(writerActions(new KafkaProducer(connection), topics));
