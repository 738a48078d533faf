import { statSync } from 'node:fs';
import { LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { isDlqError } from '../../../shared/base/dlq-error.js';
import type { KafkaEvent } from '../../../shared/record/event.js';
import { EXIT, usageError } from '../../errors.js';
import { HandlerHost } from '../../host/handler-host.js';
import { yamlPipeline } from '../../host/yaml-pipeline.js';
import { STDIN, unreadable } from '../../input/user-file.js';
import type { JsonOptions } from '../../options.js';
import { LOCAL_PIPELINE, openLocal } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { deliverChecked } from './deliver.js';
import { fileEvents } from './event-file.js';
import { runTelemetry } from './notices.js';
import { ResultsProducer } from './results-producer.js';
import { FailureTally, printSummary } from './summary.js';
import { type ValuesOptions, valueEvents } from './values-file.js';

export interface RunOptions extends JsonOptions, Partial<ValuesOptions> {
  archive?: string;
  pipeline?: string;
  values?: string[];
  published?: string;
  memory: number;
  logs?: boolean;
}

/** A mistake in the last file shows before the handler has acted on the first. A pipe can be read only once. */
async function checkInputs(eventFiles: string[], valueFiles: string[], terminal: Terminal): Promise<void> {
  const paths = [...eventFiles, ...valueFiles];
  if (paths.length === 0) throw usageError('Give the records to run: EVENT.json, or --values FILE.');
  if (paths.filter((path) => path === STDIN).length > 1)
    throw usageError('Standard input (-) can be read only once.');
  for (const path of paths.filter((name) => name !== STDIN)) {
    const file = statSync(path, { throwIfNoEntry: false });
    if (!file) throw unreadable(path, 'there is no such file');
    if (file.isDirectory()) throw unreadable(path, 'it is a folder; name the files in it');
    if (file.isFile() && !path.startsWith('/dev/') && eventFiles.includes(path)) {
      for await (const _event of fileEvents(path, terminal));
    }
  }
}

async function* allEvents(
  eventFiles: string[],
  options: RunOptions & ValuesOptions,
  terminal: Terminal,
): AsyncGenerator<KafkaEvent> {
  for (const path of eventFiles) yield* fileEvents(path, terminal);
  for (const path of options.values ?? []) yield* valueEvents(path, options, terminal);
}

async function deliverAll(lambda: LocalLambda, events: AsyncIterable<KafkaEvent>): Promise<void> {
  for await (const event of events) {
    await deliverChecked(lambda, event);
    await lambda.runDue();
  }
  await lambda.drain();
}

export async function run(
  handler: string,
  eventFiles: string[],
  options: RunOptions,
  terminal: Terminal,
): Promise<void> {
  if (options.archive === undefined) throw usageError('Say where dead letters go: --archive DIR.');
  await checkInputs(eventFiles, options.values ?? [], terminal);
  const yaml = await yamlPipeline(handler, terminal.streams.env);
  const topic = options.topic ?? yaml?.definition.source.topics[0] ?? 'values';

  const host = await HandlerHost.start(handler, terminal, { memoryMb: options.memory });
  try {
    const { archive, state, flags } = openLocal(options.archive, { create: true });
    const pipeline = options.pipeline ?? LOCAL_PIPELINE;
    const producer = new ResultsProducer(pipeline, options.published);
    const failures = new FailureTally();
    // The state stays in memory with the queue: a pause or a blocked key must not outlive the run.
    const lambda = new LocalLambda(host.handler, {
      pipeline,
      archive,
      tables: state,
      producer,
      observe: (outcomes) => failures.add(outcomes),
      telemetry: runTelemetry(terminal, options.logs ?? false),
    });
    try {
      await deliverAll(lambda, allEvents(eventFiles, { ...options, topic }, terminal));
    } catch (error) {
      if (!isDlqError(error, 'PAUSED')) throw error;
      terminal.note(
        'dlq: stopped. Deployed, the pipeline would stay paused, with the other records waiting.',
      );
      terminal.exitCode = EXIT.failed;
    }

    const counts = { ...lambda.counts, published: producer.published };
    if (options.json) terminal.json(counts);
    else printSummary(terminal, counts, failures, flags);
  } finally {
    await host.close();
  }
}
