/** Turns a change into the messages that `sink` asks for. */
import { PublishError } from '../../failure/errors.js';
import { Fault } from '../../formats/binary/fault.js';
import { canal } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import type { ConnectSchema } from '../../formats/cdc/connect-schema.js';
import { debezium } from '../../formats/cdc/debezium.js';
import { withSchema } from '../../formats/cdc/debezium-write.js';
import { maxwell } from '../../formats/cdc/maxwell.js';
import { messageBytes } from '../../formats/cdc/outgoing.js';
import { fitted } from '../../formats/cdc/table-schemas.js';
import { formerKey, keyOf, upserts, wholeRow } from '../../formats/cdc/upserts.js';
import type { Format } from '../../formats/format.js';
import { json } from '../../formats/json.js';
import type { Fields } from '../../formats/objects.js';
import { raw } from '../../formats/raw.js';
import { quoted } from '../../formats/wording.js';
import type { OutputWithKeyFormat } from '../../pipeline/options.js';
import { TOPIC_NAME } from '../../record/topic-name.js';
import type { PipelineDefinition, SinkDefinition } from '../definition.js';
import { flinkId, type RoutedChange, type TableChange, topicChooser, wholeName } from './table-ids.js';

/** A key is the primary key's columns, or bytes. With no change, the message is a tombstone. */
type Message = { key: Fields | Buffer | null; change: Change | null };

/** JSON in which bytes are base64, as in the messages of change data. */
function jsonFormat<T>(name: string, messageOf: (value: T) => Fields): Format<unknown> {
  function encode(value: unknown): Buffer {
    try {
      return messageBytes(messageOf(value as T));
    } catch (caught) {
      throw Fault.toEncodeError(caught);
    }
  }
  return { name, decode: json().decode, encode };
}

const RAW_FORMAT = raw();
const ROW_FORMAT = jsonFormat('json', (row: Fields) => row);
const SCHEMA_FORMAT = jsonFormat('debezium', ([change, schema]: [Change, ConnectSchema]) =>
  withSchema(change, schema),
);
const CHANGE_FORMATS = { 'debezium-json': debezium, 'canal-json': canal, 'maxwell-json': maxwell };

function noPrimaryKey({ tableId }: TableChange): PublishError {
  return new PublishError(
    `The primary key of ${quoted(tableId)} is not known. Give the table a transform with primary-keys`,
  );
}

/** Debezium does the same, so that the old key's partition sees its row end. */
function splitIfKeyChanges(change: Change): Change[] {
  if (change.op !== 'update' || formerKey(change) === null) return [change];
  return [
    { ...change, op: 'delete', after: null, unchanged: undefined },
    { ...change, op: 'insert', before: null },
  ];
}

const tableHeaders = (change: TableChange): Record<string, string> =>
  Object.fromEntries(Object.entries(flinkId(change)).map(([name, part]) => [name, part ?? '']));

export class SinkWriter {
  readonly #sink: SinkDefinition;
  /** Null for plain rows. */
  readonly #format: Format<unknown> | null;
  readonly #topicOf: ReturnType<typeof topicChooser>;
  readonly #isSourceTopic: (topic: string) => boolean;

  constructor({ source, sink, routes }: PipelineDefinition) {
    this.#sink = sink;
    this.#format = sink.format === 'json' ? null : CHANGE_FORMATS[sink.format]();
    this.#topicOf = topicChooser(sink);
    const pattern = source.topicPattern === undefined ? undefined : wholeName(source.topicPattern);
    // A topic that the file names is kept out of the pattern's reach. One that only a row names is not.
    const named = new Set([
      sink.topic,
      ...sink.mapping.map(({ topic }) => topic),
      ...routes.map(({ sinkTable }) => sinkTable),
    ]);
    this.#isSourceTopic = (topic) =>
      source.topics.includes(topic) || (!named.has(topic) && (pattern?.test(topic) ?? false));
  }

  /** The table's schema shapes only values: a key that changed as its column widened would be another row's. */
  outputsOf({ sourceKey, ...change }: RoutedChange, schema?: ConnectSchema): OutputWithKeyFormat[] {
    const topic = this.#topicOf(change);
    if (!TOPIC_NAME.test(topic) || this.#isSourceTopic(topic)) {
      const problem = TOPIC_NAME.test(topic) ? 'a topic that this pipeline reads' : "no topic's name";
      throw new PublishError(
        `The table id ${quoted(topic)} is ${problem}. Give it a topic in sink.tableId-to-topic.mapping`,
      );
    }
    const partition = this.#sink.hashByKey ? undefined : 0;
    const headers = { ...(this.#sink.hasTableHeaders && tableHeaders(change)), ...this.#sink.headers };
    return this.#messagesOf(change, sourceKey).map(({ key, change }) => {
      const keyFormat = key instanceof Buffer ? RAW_FORMAT : ROW_FORMAT;
      return { topic, partition, headers, key, keyFormat, ...this.#valueOf(change, schema) };
    });
  }

  #valueOf(given: Change | null, schema?: ConnectSchema): { value: unknown; format: Format<unknown> } {
    const change = given && schema ? fitted(given, schema) : given;
    if (!this.#format) return { value: change && wholeRow(change), format: ROW_FORMAT };
    if (this.#sink.includeSchema) return { value: [change, schema], format: SCHEMA_FORMAT };
    return { value: { ...change, tableId: undefined }, format: this.#format };
  }

  #messagesOf(change: TableChange, sourceKey: Buffer | null): Message[] {
    const { isUpsert, hashByKey } = this.#sink;
    const hasKey = change.primaryKey !== undefined;
    // With no primary key, the rows of one source key, or else of one table, still share a partition.
    const otherKey = sourceKey ?? (hashByKey ? Buffer.from(change.tableId) : null);
    if (this.#format) {
      if (!hasKey || change.op === 'truncate') return [{ key: otherKey, change }];
      return (hashByKey ? splitIfKeyChanges(change) : [change]).map((part) => ({
        key: keyOf(part),
        change: part,
      }));
    }
    if (hasKey || change.op === 'truncate')
      return upserts(change).map(({ key, value }) => ({ key, change: value && change }));
    // Plain JSON can say that a row is gone only with a tombstone, which needs a key.
    if (isUpsert || change.after === null) throw noPrimaryKey(change);
    return [{ key: otherKey, change }];
  }
}
