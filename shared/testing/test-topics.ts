/** The topics that a test's events came from, for a replay to ask. */
import { gunzipSync } from 'node:zlib';
import { AREAS } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import { gzipLines } from '../envelope/gzip-lines.js';
import type { Archive, PartitionRange, TopicPage, TopicReader } from '../ports.js';
import { isKafkaEvent, type KafkaEvent, readKafkaEvent } from '../record/event.js';
import { recordId } from '../record/id.js';
import { plainSource, type Source } from '../record/source.js';

export const envelopesIn = (object: Buffer): Envelope[] =>
  gunzipSync(object)
    .toString()
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

export const holdsEnvelopes = (key: string): boolean => AREAS.some((area) => key.startsWith(`${area}/`));

/** Each test event counts its offsets from 0, so here a record that came later is given a later offset. */
export class TestTopics implements TopicReader {
  readonly #unread: KafkaEvent[] = [];
  readonly #topics = new Map<string, Source[][]>();
  readonly #offsets = new Map<string, string>();

  add(event: unknown): void {
    if (isKafkaEvent(event)) this.#unread.push(event);
  }

  /** The archive, with its dead letters at their offsets in these topics. */
  view(archive: Archive): Archive {
    for (const event of this.#unread.splice(0))
      for (const record of readKafkaEvent(event)) this.#append(record);
    const moved = ({ source, ...envelope }: Envelope): string =>
      JSON.stringify({
        ...envelope,
        source: { ...source, offset: this.#offsets.get(envelope.id) ?? source.offset },
      });
    return {
      locate: (key) => archive.locate(key),
      put: (key, body) => archive.put(key, body),
      list: (prefix) => archive.list(prefix),
      folders: (prefix) => archive.folders(prefix),
      async get(key) {
        const body = await archive.get(key);
        return body && holdsEnvelopes(key) ? gzipLines(envelopesIn(body).map(moved)) : body;
      },
    };
  }

  async partitions(topic: string): Promise<PartitionRange[] | null> {
    const ranges = this.#topics
      .get(topic)
      ?.flatMap((log, partition) => ({ partition, low: '0', high: endOf(log) }));
    return ranges ?? null;
  }

  async offsetAt(topic: string, partition: number, timestamp: number): Promise<string> {
    const log = this.#topics.get(topic)?.[partition] ?? [];
    return log.find((record) => record.timestamp >= timestamp)?.offset ?? endOf(log);
  }

  async read(topic: string, partition: number, from: string): Promise<TopicPage> {
    const log = this.#topics.get(topic)?.[partition] ?? [];
    return { records: log.filter(({ offset }) => BigInt(offset) >= BigInt(from)), next: endOf(log) };
  }

  #append(record: Source): void {
    const id = recordId(record);
    if (this.#offsets.has(id)) return;
    const partitions = this.#topics.get(record.topic) ?? [];
    const log = partitions[record.partition] ?? [];
    const offset = BigInt(record.offset) < BigInt(endOf(log)) ? endOf(log) : record.offset;
    log.push({ ...plainSource(record), offset });
    partitions[record.partition] = log;
    this.#topics.set(record.topic, partitions);
    this.#offsets.set(id, offset);
  }
}

const endOf = (log: readonly Source[]): string => String(BigInt(log.at(-1)?.offset ?? -1) + 1n);
