/** Reads and checks a pipeline's YAML file. It runs at synth and in the `dlq` command, never in a function. */

import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../base/dlq-error.js';
import { fileText } from '../formats/file-text.js';
import { TOPIC_NAME } from '../record/topic-name.js';
import type { PipelineDefinition, Route, SinkDefinition, Transform, ValueFormat } from './definition.js';
import { type Environment, invalidPipeline, PipelineDocument, type Section } from './document.js';
import { type OutputTopics, outputTopics } from './output-topics.js';
import { readMaxErrors, readSource, readStart } from './read-source.js';
import { columnNames, listOf, projection, tablePattern, topicMapping, topicName } from './syntax.js';

export interface PipelineFile {
  definition: PipelineDefinition;
  brokers: string | undefined;
  groupId: string | undefined;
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
    tables: transform.parsed('source-table', tablePattern) as string,
    projection: columns,
    primaryKey,
  };
}

function readRoute(route: Section<'route'>): Route {
  const sinkTable = route.text('sink-table') as string;
  if (!/^[^.,*\\]+(?:\.[^.,*\\]+){0,2}$/.test(sinkTable)) {
    throw route.error(
      'sink-table',
      `is ${JSON.stringify(sinkTable)}, which is not one table's id, such as shop.orders`,
    );
  }
  return { tables: route.parsed('source-table', tablePattern) as string, sinkTable };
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
  const strategy = sink.text('partition.strategy');
  return {
    isUpsert,
    format,
    includeSchema,
    hashByKey: strategy ? strategy === 'hash-by-key' : isUpsert,
    mapping: sink.parsed('sink.tableId-to-topic.mapping', topicMapping) ?? [],
    topic: sink.parsed('topic', topicName),
  };
}

function readBrokers(source: Section<'source'>, sink: Section<'sink'>): string | undefined {
  const key = 'properties.bootstrap.servers';
  const sorted = (text: string): string => listOf(text).sort().join();
  const [from, to] = [source.parsed(key, sorted), sink.parsed(key, sorted)];
  if (from && to && from !== to)
    throw sink.error(key, "differs from the source's. A pipeline writes to the cluster that it reads");
  return from ?? to;
}

function checkOutputs({ source }: PipelineDefinition, { named }: OutputTopics, sink: Section<'sink'>): void {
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
  const source = readSource(sourceSection);
  const transforms = document.list('transform').map(readTransform);
  const routes = document.list('route').map(readRoute);
  const sink = readSink(sinkSection);
  const needsOrder = source.format !== 'json' || sink.isUpsert;
  const ordering = document.section('pipeline').text('ordering') ?? (needsOrder ? 'key' : 'invocation');
  const definition: PipelineDefinition = {
    ordering: ordering as PipelineDefinition['ordering'],
    maxErrors: readMaxErrors(sourceSection),
    source,
    transforms,
    routes,
    sink,
  };
  const outputs = outputTopics(definition);
  checkOutputs(definition, outputs, sinkSection);
  return {
    definition,
    brokers: readBrokers(sourceSection, sinkSection),
    groupId: sourceSection.text('properties.group.id'),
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
