/** A record as formats and `process` see it. Most of it is never read, so it is worked out on demand. */
import { borrowBytes } from '../../formats/borrowed-bytes.js';
import type { DecodeContext } from '../../formats/format.js';
import { strictUtf8 } from '../../formats/utf8.js';
import {
  type RawHeader,
  type SchemaMetadata,
  type Source,
  toBytes,
  toRawHeaders,
} from '../../record/source.js';
import type { BatchRecord, ConsumerRecord, DefaultKey } from '../options.js';
import type { Task } from '../task.js';

export class PartContext implements DecodeContext {
  readonly part: 'key' | 'value';
  readonly attempt: number;
  readonly #source: Source;

  constructor({ source, progress }: Task, part: 'key' | 'value') {
    this.part = part;
    this.attempt = progress.tries + 1;
    this.#source = source;
  }

  get topic(): string {
    return this.#source.topic;
  }

  get headers(): RawHeader[] {
    return toRawHeaders(this.#source.headers);
  }

  get schemaMetadata(): SchemaMetadata | null {
    return (this.part === 'key' ? this.#source.key_schema : this.#source.value_schema) ?? null;
  }
}

export function defaultKey(base64: string): DefaultKey {
  return strictUtf8(borrowBytes(base64)) ?? Buffer.from(base64, 'base64');
}

export class RecordView implements BatchRecord<unknown, unknown> {
  readonly topic: string;
  readonly partition: number;
  readonly offset: string;
  readonly timestamp: number;
  readonly key: unknown;
  readonly value: unknown;
  readonly attempt: number;
  readonly replay: BatchRecord['replay'];
  declare readonly headers: ConsumerRecord['headers'];
  declare readonly raw: ConsumerRecord['raw'];
  declare readonly id: string;
  readonly #task: Task;
  #headers: ConsumerRecord['headers'] | undefined;
  #raw: ConsumerRecord['raw'] | undefined;

  constructor(task: Task, key: unknown, value: unknown) {
    this.topic = task.source.topic;
    this.partition = task.source.partition;
    this.offset = task.source.offset;
    this.timestamp = task.source.timestamp;
    this.key = key;
    this.value = value;
    this.attempt = task.progress.tries + 1;
    this.replay = task.replay && { id: task.replay.id, count: task.replay.count };
    this.#task = task;
    // Getters of the object's own, which `{ ...record }` copies.
    Object.defineProperty(this, 'headers', RecordView.#HEADERS);
    Object.defineProperty(this, 'raw', RecordView.#RAW);
    Object.defineProperty(this, 'id', RecordView.#ID);
  }

  /** Undefined for anything but a record that the pipeline made. */
  static taskOf(record: unknown): Task | undefined {
    return record instanceof RecordView ? record.#task : undefined;
  }

  static readonly #HEADERS: PropertyDescriptor = {
    enumerable: true,
    get(this: RecordView) {
      if (this.#headers) return this.#headers;
      const texts = this.#task.source.headers.map(
        ({ name, value }) => [name, toBytes(value)?.toString()] as const,
      );
      // Through entries, so that a header named __proto__ is only a header.
      this.#headers = Object.fromEntries([...new Map(texts)].filter(([, text]) => text !== undefined));
      return this.#headers;
    },
  };

  static readonly #RAW: PropertyDescriptor = {
    enumerable: true,
    get(this: RecordView) {
      const { key, value, headers } = this.#task.source;
      this.#raw ??= { key: toBytes(key), value: toBytes(value), headers: toRawHeaders(headers) };
      return this.#raw;
    },
  };

  static readonly #ID: PropertyDescriptor = {
    enumerable: true,
    get(this: RecordView) {
      return this.#task.id;
    },
  };

  toJSON(): Omit<ConsumerRecord<unknown, unknown>, 'raw'> {
    const { topic, partition, offset, timestamp, key, value, headers, id } = this;
    return { topic, partition, offset, timestamp, key, value, headers, id };
  }
}
