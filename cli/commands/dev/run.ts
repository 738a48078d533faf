import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { KafkaTransactions } from '../../../shared/adapters/kafka/transactions/transactions.js';
import { LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { type Position, parsePosition, partitionsNamedBy } from '../../../shared/archive/positions.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { SECOND } from '../../../shared/base/limits.js';
import { sha256 } from '../../../shared/base/sha256.js';
import { KeptOutputs } from '../../../shared/replay/outputs.js';
import type { PipelineFile } from '../../../shared/yaml/read-pipeline.js';
import { type BrokerOptions, brokerAccess } from '../../broker-options.js';
import { EXIT, usageError } from '../../errors.js';
import { GuardedProducer } from '../../guarded-producer.js';
import { HandlerHost } from '../../host/handler-host.js';
import { yamlPipeline } from '../../host/yaml-pipeline.js';
import { localExactlyOnce } from '../../local-exactly-once.js';
import type { JsonOptions } from '../../options.js';
import { plural } from '../../output/words.js';
import { LOCAL_PIPELINE, openLocal } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { runTelemetry } from '../run/notices.js';
import { FailureTally, printSummary } from '../run/summary.js';
import { copyRuns, moveGroup } from './group.js';
import { runLoop, waitingOutPauses, waitingRecords } from './loop.js';
import { OutcomePrinter } from './outcomes.js';
import { Reloader } from './reloader.js';
import { TopicChoice, type TopicOptions } from './topics.js';

/** Listing every topic is costly on a large cluster. */
const TOPIC_LOOKUP_INTERVAL_MS = 5 * SECOND;
const WRITER_NAME_DIGITS = 12;

export interface DevOptions extends JsonOptions, BrokerOptions, TopicOptions {
  start?: string;
  end?: string;
  group?: string;
  batchSize?: number;
  archive: string;
  pipeline?: string;
  publish?: boolean;
  yes?: boolean;
  watch: boolean;
  quiet?: boolean;
  memory: number;
  logs?: boolean;
}

interface Bounds {
  start: Position | undefined;
  end: Position | undefined;
}

function parseBounds(options: DevOptions): Bounds {
  const now = Date.now();
  const parse = (edge: 'start' | 'end'): Position | undefined => {
    const text = options[edge];
    return text === undefined ? undefined : parsePosition(text, { name: `--${edge}`, now, edge });
  };
  const [start, end] = [parse('start'), parse('end')];
  if (start?.kind === 'group' && !options.group) throw usageError('--start group needs --group ID.');
  if (start?.kind === 'time' && end?.kind === 'time' && start.timestamp > end.timestamp) {
    throw usageError('--start is after --end. Swap them.');
  }
  return { start, end };
}

function newTopicFinder(
  choice: TopicChoice,
  admin: KafkaAdmin,
  poller: Poller,
  terminal: Terminal,
): () => Promise<void> {
  let lookedAt = Date.now();
  return async () => {
    if (Date.now() - lookedAt < TOPIC_LOOKUP_INTERVAL_MS) return;
    lookedAt = Date.now();
    for (const topic of await choice.list(admin)) {
      if (poller.topics.includes(topic)) continue;
      await poller.add(topic);
      terminal.note(`Also reading the new topic ${topic}.`);
    }
  };
}

function noteWhatIsLeft(
  terminal: Terminal,
  options: DevOptions,
  waiting: number,
  outputs: number,
  kept?: KeptOutputs,
): void {
  const keptIn = kept ? ` They are kept in ${join(options.archive, kept.folder)}.` : '';
  if (outputs > 0 && !options.publish)
    terminal.note(
      `Not sent to the broker: ${plural(outputs, 'result')}.${keptIn} Add --publish to send them.`,
    );
  if (waiting === 0) return;
  const again = options.group
    ? 'The group has not moved past them, so the next run reads them again.'
    : 'They are still in the topic.';
  terminal.note(`Left waiting for a retry: ${plural(waiting, 'record')}. ${again}`);
}

/** The file's group is the deployed pipeline's, so it is not taken: only `--group` commits offsets. */
function withFileDefaults(
  options: DevOptions,
  { definition, brokers, start, outputs }: PipelineFile,
): DevOptions {
  const { topics, topicPattern } = definition.source;
  return {
    brokers,
    ...(!options.topic && options.topicPattern === undefined && { topic: topics, topicPattern }),
    ...(!options.group && start !== 'group' && { start }),
    ...options,
    outputTopics: outputs.named,
  };
}

export async function dev(handler: string, given: DevOptions, terminal: Terminal): Promise<void> {
  const yaml = await yamlPipeline(handler, terminal.streams.env);
  const options = yaml ? withFileDefaults(given, yaml) : given;
  const access = await brokerAccess(options, terminal);
  const choice = new TopicChoice(options);
  const bounds = parseBounds(options);
  const [admin, reader, broker, transactions] = [
    new KafkaAdmin(access),
    new KafkaReader(access),
    new KafkaProducer(access),
    new KafkaTransactions(access),
  ];
  const opened: { close(): unknown }[] = [admin, reader, broker, transactions];
  try {
    await choice.check(admin);
    const topics = await choice.list(admin);
    if (topics.length === 0 && bounds.end)
      throw new DlqError('NO_SUCH_TOPIC', `No topic's whole name matches ${options.topicPattern}.`);
    const reads = partitionsNamedBy([bounds.start, bounds.end], topics);
    const partitionCount = async (topic: string): Promise<number | null> =>
      (await admin.describeTopic(topic))?.partitions ?? null;
    const host = await HandlerHost.start(handler, terminal, { memoryMb: options.memory, partitionCount });
    opened.push(host);

    const target = openLocal(options.archive, { create: true });
    const { archive, state, flags } = target;
    const { group: groupId } = options;
    if (groupId && bounds.start && bounds.start.kind !== 'group') {
      const sources = topics.map((topic) => ({ topic, groupId }));
      const brokers = { ...target, reader, groups: admin };
      bounds.start = await moveGroup(brokers, sources, bounds.start, options, terminal);
    }
    const poller = await Poller.start(access, {
      topics,
      ...bounds,
      reads,
      groupId,
      batchSize: options.batchSize,
      commitByHand: true,
      notify: (message) => terminal.note(message),
    });
    opened.push(poller);

    // The group moves past the records, so their outputs would otherwise be lost.
    const kept = groupId && !options.publish ? new KeptOutputs(archive, 'dev') : undefined;
    const pipeline = options.pipeline ?? LOCAL_PIPELINE;
    const printer = new OutcomePrinter(terminal, options);
    const producer = new GuardedProducer(broker, {
      ...options,
      pipeline,
      kept,
      onOutput: (message) => printer.output(message, options.publish === true),
    });
    // With no group, each start reads the records anew.
    const writerName = `dev.${sha256(groupId ?? randomUUID(), WRITER_NAME_DIGITS)}`;
    const exactlyOnce = options.publish
      ? localExactlyOnce(producer.counting(transactions), { pipeline, state }, writerName)
      : undefined;
    const failures = new FailureTally();
    const lambda = new LocalLambda(waitingOutPauses(host.handler), {
      pipeline,
      archive,
      tables: state,
      producer,
      exactlyOnce,
      dlq: { topic: options.dlqTopic },
      telemetry: runTelemetry(terminal, options.logs ?? false, { skipsPauses: false }),
      observe(outcomes) {
        failures.add(outcomes);
        for (const outcome of outcomes) printer.record(outcome);
      },
    });

    if (groupId) await copyRuns(reader, topics, state, lambda.runtime.state);
    // A partition's mark lists only its latest batch's waiting records, and they end with this process.
    const mayRead = (): boolean =>
      !(groupId && producer.usesTransactions && lambda.queue.messages.length > 0);

    const isBounded = bounds.end !== undefined;
    const reloader = options.watch ? new Reloader(host, terminal) : null;
    const addNewTopics =
      choice.canGrow && !isBounded ? newTopicFinder(choice, admin, poller, terminal) : async () => {};
    const what = topics.length > 0 ? `Reading ${topics.join(', ')}` : 'Waiting for a topic that matches';
    terminal.note(`${what}. Dead letters go to ${options.archive}. Ctrl-C stops.`);
    if (bounds.end?.kind === 'time' && bounds.end.timestamp > Date.now()) {
      terminal.note('--end lies in the future, so this stops at the records that are there now.');
    }
    const reachedEnd = await runLoop(
      { poller, lambda, printer, reloader, isBounded, addNewTopics, mayRead },
      terminal,
    );

    const waiting = waitingRecords(lambda);
    const counts = { ...lambda.counts, published: options.publish ? producer.outputs : 0, waiting };
    if (options.json) terminal.json({ summary: counts });
    else printSummary(terminal, counts, failures, flags);
    noteWhatIsLeft(terminal, options, waiting, producer.outputs, kept);
    if (isBounded && !reachedEnd) {
      terminal.note('Stopped before the end.');
      terminal.exitCode = EXIT.failed;
    }
  } finally {
    for (const resource of opened) await resource.close();
  }
}
