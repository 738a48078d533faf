/** Turns a change into the messages that `sink` asks for. */

import { PublishError } from '../../failure/errors.js';
import { canal } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import { debezium } from '../../formats/cdc/debezium.js';
import { maxwell } from '../../formats/cdc/maxwell.js';
import { keyOf, upserts } from '../../formats/cdc/upserts.js';
import type { Format } from '../../formats/format.js';
import { json } from '../../formats/json.js';
import type { Fields } from '../../formats/objects.js';
import { raw } from '../../formats/raw.js';
import { quoted } from '../../formats/wording.js';
import type { OutputWithKeyFormat } from '../../pipeline/options.js';
import { TOPIC_NAME } from '../../record/topic-name.js';
import type { PipelineDefinition, SinkDefinition } from '../definition.js';
import { type TableChange, topicChooser, wholeName } from './table-ids.js';

/** A key is the primary key's columns, or bytes. */
type Message = { key: Fields | Buffer | null; value: unknown };

const JSON_FORMAT = json();
const RAW_FORMAT = raw();

function changeFormat({ format, includeSchema }: SinkDefinition): Format<unknown> | null {
  if (format === 'json') return null;
  return format === 'debezium-json'
    ? debezium({ includeSchema })
    : format === 'canal-json'
      ? canal()
      : maxwell();
}

function noPrimaryKey({ tableId }: TableChange): PublishError {
  return new PublishError(
    `The primary key of ${quoted(tableId)} is not known. Give the table a transform with primary-keys`,
  );
}

/** Debezium does the same, so that the old key's partition sees its row end. */
function splitIfKeyChanges(change: Change): Change[] {
  if (change.op !== 'update' || change.after === null || upserts(change).length === 1) return [change];
  return [
    { ...change, op: 'delete', after: null },
    { ...change, op: 'insert', before: null },
  ];
}

export class SinkWriter {
  readonly #sink: SinkDefinition;
  readonly #format: Format<unknown> | null;
  readonly #topicOf: ReturnType<typeof topicChooser>;
  readonly #isSourceTopic: (topic: string) => boolean;

  constructor({ source, sink, routes }: PipelineDefinition) {
    this.#sink = sink;
    this.#format = changeFormat(sink);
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

  /** `sourceKey` is the key of the record that the change came in. */
  outputsOf(change: TableChange, sourceKey: Buffer | null): OutputWithKeyFormat[] {
    const topic = this.#topicOf(change.tableId, change);
    if (!TOPIC_NAME.test(topic) || this.#isSourceTopic(topic)) {
      const problem = TOPIC_NAME.test(topic) ? 'a topic that this pipeline reads' : "no topic's name";
      throw new PublishError(
        `The table id ${quoted(topic)} is ${problem}. Give it a topic in sink.tableId-to-topic.mapping`,
      );
    }
    const partition = this.#sink.hashByKey ? undefined : 0;
    const format = this.#format ?? JSON_FORMAT;
    return this.#messagesOf(change, sourceKey).map(({ key, value }) => {
      const keyFormat = key instanceof Buffer ? RAW_FORMAT : JSON_FORMAT;
      return { topic, partition, key, keyFormat, value, format };
    });
  }

  #messagesOf(tableChange: TableChange, sourceKey: Buffer | null): Message[] {
    const { tableId, ...change } = tableChange;
    const { isUpsert, hashByKey } = this.#sink;
    const hasKey = change.primaryKey !== undefined;
    // With no primary key, the rows of one source key, or else of one table, still share a partition.
    const otherKey = sourceKey ?? (hashByKey ? Buffer.from(tableId) : null);
    if (this.#format) {
      if (!hasKey || change.op === 'truncate') return [{ key: otherKey, value: change }];
      const changes = hashByKey ? splitIfKeyChanges(change) : [change];
      return changes.map((value) => ({ key: keyOf(value), value }));
    }
    if (hasKey || change.op === 'truncate') return upserts(change);
    // Plain JSON can say that a row is gone only with a tombstone, which needs a key.
    if (isUpsert || change.after === null) throw noPrimaryKey(tableChange);
    return [{ key: otherKey, value: change.after }];
  }
}
