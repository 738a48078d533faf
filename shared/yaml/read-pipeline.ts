/** Reads and checks a pipeline's YAML file. It runs at synth and in the `dlq` command, never in a function. */

import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../base/dlq-error.js';
import { sha256 } from '../base/sha256.js';
import type { SchemaSettings } from '../formats/cdc/table-schemas.js';
import { fileText } from '../formats/file-text.js';
import { TOPIC_NAME } from '../record/topic-name.js';
import type {
  PipelineDefinition,
  Route,
  SinkDefinition,
  TablePattern,
  Transform,
  ValueFormat,
} from './definition.js';
import { BadValue, type Environment, invalidPipeline, PipelineDocument, type Section } from './document.js';
import { type OutputTopics, outputTopics, sharedTopic } from './output-topics.js';
import { readMaxErrors, readSource, readStart } from './read-source.js';
import { SHARED_TOPIC_CURE } from './runtime/topic-owners.js';
import { columnNames, headers, listOf, projection, tablePattern, topicMapping, topicName } from './syntax.js';

export interface PipelineFile {
  definition: PipelineDefinition;
  brokers: string | undefined;
  groupId: string | undefined;
  transactionalIdPrefix: string | undefined;
  /** As `startFrom` and `--start` take it. */
  start: string | undefined;
  outputs: OutputTopics;
}

/** Thousands of routes fit. More is a data file that was named by mistake. */
const FILE_MAX_BYTES = 256 * 1024;

function readTransform(transform: Section<'transform'>): Transform {
  const columns = transform.parsed('projection', projection);
  const primaryKey = transform.parsed('primary-keys', columnNames);
  const isLeftOut = (name: string): boolean =>
    columns?.every((column) => column !== '*' && column.to !== name) ?? false;
  const stray = primaryKey?.find(isLeftOut);
  if (stray)
    throw transform.error(
      'primary-keys',
      `names ${JSON.stringify(stray)}, which the projection does not give`,
    );
  return {
    tables: transform.parsed('source-table', tablePattern) as TablePattern,
    projection: columns,
    primaryKey,
  };
}

function readRoute(route: Section<'route'>): Route {
  const { whole: tables } = route.parsed('source-table', tablePattern) as TablePattern;
  const [sinkTable, replaceSymbol] = [route.text('sink-table') as string, route.text('replace-symbol')];
  const refusal = (problem: string): Error =>
    route.error('sink-table', `is ${JSON.stringify(sinkTable)}, ${problem}`);
  if (
    !/^[^.,*\\]+(?:\.[^.,*\\]+){0,2}$/.test(
      replaceSymbol ? sinkTable.replaceAll(replaceSymbol, 'name') : sinkTable,
    )
  )
    throw refusal("which is not one table's id, such as shop.orders");
  const groups = (new RegExp(`${tables}|`).exec('') as string[]).length - 1;
  for (const [reference, digit] of replaceSymbol ? [] : sinkTable.matchAll(/\$(\d)?/g)) {
    if (!(Number(digit) <= groups))
      throw refusal(`whose ${reference} is no group of source-table, as in (\\.*)`);
  }
  return { tables, sinkTable, replaceSymbol };
}

function readSink(sink: Section<'sink'>): SinkDefinition {
  const isUpsert = sink.text('type') === 'upsert-kafka';
  const format = (sink.text('value.format') ?? (isUpsert ? 'json' : 'debezium-json')) as ValueFormat;
  if (isUpsert && format !== 'json') {
    throw sink.error(
      'value.format',
      `is ${format}, but upsert-kafka writes plain rows. Use json, or "type: kafka"`,
    );
  }
  const includeSchema = sink.isOn('debezium-json.include-schema.enabled');
  if (includeSchema && format !== 'debezium-json') {
    throw sink.error(
      'debezium-json.include-schema.enabled',
      'has no use without "value.format: debezium-json"',
    );
  }
  const isExactlyOnce = sink.text('sink.delivery-guarantee') === 'exactly-once';
  if (!isExactlyOnce && sink.text('sink.transactional-id-prefix')) {
    throw sink.error(
      'sink.transactional-id-prefix',
      'has no use without "sink.delivery-guarantee: exactly-once"',
    );
  }
  const strategy = sink.text('partition.strategy');
  return {
    isUpsert,
    delivery: isExactlyOnce ? 'exactly-once' : 'at-least-once',
    format,
    includeSchema,
    hashByKey: strategy ? strategy === 'hash-by-key' : isUpsert,
    mapping: sink.parsed('sink.tableId-to-topic.mapping', topicMapping) ?? [],
    topic: sink.parsed('topic', topicName),
    headers: sink.parsed('sink.custom-header', headers) ?? {},
    hasTableHeaders: sink.isOn('sink.add-tableId-to-header-enabled'),
  };
}

function readBrokers(source: Section<'source'>, sink: Section<'sink'>): string | undefined {
  const key = 'properties.bootstrap.servers';
  // Kafka's client also takes, and ignores, a listener's name: PLAINTEXT://localhost:9092.
  const sorted = (text: string): string =>
    listOf(text.replace(/\w+:\/\//g, ''))
      .sort()
      .join();
  const [from, to] = [source.parsed(key, sorted), sink.parsed(key, sorted)];
  if (from && to && from !== to)
    throw sink.error(key, "differs from the source's. A pipeline writes to the cluster that it reads");
  return from ?? to;
}

function timeZone(name: string): string {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    throw new BadValue(`is ${JSON.stringify(name)}, which is no zone's name, such as Asia/Shanghai`);
  }
}

/** The keys of `source` that give rows their columns and types. */
const SHAPING_KEY = /schema\b|schemas|format|prefix|metadata|mysql/;

function readSchemas(
  source: Section<'source'>,
  transforms: Transform[],
  { includeSchema }: SinkDefinition,
): SchemaSettings | undefined {
  const strategy = source.text('schema.inference.strategy') ?? (includeSchema ? 'continuous' : undefined);
  if (!strategy) return undefined;
  const keys = [...source.values].flatMap(([key, { text }]) =>
    SHAPING_KEY.test(key) ? `${key}: ${text}` : [],
  );
  const projections = transforms.flatMap(({ tables, projection }) =>
    projection ? [tables.whole, projection] : [],
  );
  return {
    strategy: strategy as SchemaSettings['strategy'],
    id: sha256(JSON.stringify([keys.sort(), projections]), 16),
  };
}

function checkOutputs(definition: PipelineDefinition, { named }: OutputTopics, sink: Section<'sink'>): void {
  const { source } = definition;
  const shared = definition.sink.isUpsert && sharedTopic(definition);
  if (shared) {
    throw sink.error(
      definition.sink.mapping.some(({ topic }) => topic === shared.topic)
        ? 'sink.tableId-to-topic.mapping'
        : 'topic',
      `sends ${shared.tableIds.join(' and ')} to the upsert topic ${shared.topic}, where rows with the same key would replace each other. ${SHARED_TOPIC_CURE}`,
    );
  }
  const unfit = named.find((topic) => !TOPIC_NAME.test(topic));
  if (unfit)
    throw sink.error(
      'topic',
      `is needed, or a mapping: the table id ${JSON.stringify(unfit)} cannot be a topic's name`,
    );
  const looped = named.find((topic) => source.topics.includes(topic));
  if (looped) {
    throw sink.error(
      'topic',
      `must be given, and differ from the source's: rows would be written to ${looped} and read again without end`,
    );
  }
}

export function parsePipeline(file: string, text: string, environment: Environment): PipelineFile {
  const document = new PipelineDocument(file, text.replace(/\r\n?/g, '\n'), environment);
  const [sourceSection, sinkSection] = [document.section('source'), document.section('sink')];
  const pipeline = document.section('pipeline');
  const source = readSource(sourceSection, pipeline.parsed('local-time-zone', timeZone) ?? 'UTC');
  const transforms = document.list('transform').map(readTransform);
  const routes = document.list('route').map(readRoute);
  const sink = readSink(sinkSection);
  const definition: PipelineDefinition = {
    ordering: (pipeline.text('ordering') ?? 'partition') as PipelineDefinition['ordering'],
    maxErrors: readMaxErrors(sourceSection),
    source,
    transforms,
    routes,
    onlyFirstRoute: pipeline.text('route-mode') === 'FIRST_MATCH',
    schemas: readSchemas(sourceSection, transforms, sink),
    sink,
  };
  const outputs = outputTopics(definition);
  checkOutputs(definition, outputs, sinkSection);
  return {
    definition,
    brokers: readBrokers(sourceSection, sinkSection),
    groupId: sourceSection.text('properties.group.id'),
    transactionalIdPrefix: sinkSection.text('sink.transactional-id-prefix'),
    start: readStart(sourceSection),
    outputs,
  };
}

function readText(file: string): string {
  const found = statSync(file, { throwIfNoEntry: false });
  if (!found?.isFile()) throw invalidPipeline(file, null, 'there is no such file');
  if (found.size > FILE_MAX_BYTES)
    throw invalidPipeline(file, null, `a pipeline's file holds at most ${FILE_MAX_BYTES / 1024} KiB`);
  try {
    return fileText(readFileSync(file));
  } catch (error) {
    throw invalidPipeline(file, null, `it cannot be read as UTF-8 text (${messageOf(error)})`);
  }
}

export function readPipeline(file: string, environment: Environment = process.env): PipelineFile {
  return parsePipeline(file, readText(file), environment);
}
