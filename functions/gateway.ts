/** Stands in the brokers' network for the `dlq` command. Each export is a function with its own role. */
import { KafkaProducer } from '../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { gatherKafkaFacts } from '../shared/adapters/kafka-facts.js';
import { type KafkaConnection, readSettings } from '../shared/deployment/settings.js';
import type { KafkaQuestion } from '../shared/ops/doctor/kafka-facts.js';
import { answering, TOPICS_VARIABLE } from '../shared/ops/gateway/protocol.js';
import { readerActions, writerActions } from '../shared/ops/gateway/server.js';

const connection = readSettings().kafka as KafkaConnection;
const topics = process.env[TOPICS_VARIABLE]?.split(',') ?? [];

export const reader = answering({
  ...readerActions(new KafkaReader(connection), topics),
  diagnose: (question: KafkaQuestion) => gatherKafkaFacts(connection, question),
});

export const writer = answering(writerActions(new KafkaProducer(connection), topics));
