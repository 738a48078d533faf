/** Where to start or stop reading a topic, as the construct and the commands take it. */

import { DlqError } from '../base/dlq-error.js';
import { DAY } from '../base/limits.js';
import type { PartitionOffset, PartitionRange, TopicReader } from '../ports.js';
import { wrongInput } from './filters.js';
import { iso } from './selection.js';
import { type Edge, parseTime } from './time.js';

type OffsetEntry = PartitionOffset & { topic?: string };

export type Position =
  | { kind: 'earliest' | 'latest' | 'group' }
  | { kind: 'time'; timestamp: number }
  /** An entry without a topic holds for every topic. */
  | { kind: 'offsets'; offsets: OffsetEntry[] };

export interface PositionOptions {
  /** What to call the value in an error, such as `--start`. */
  name: string;
  /** Left out, a relative time is refused: in a template it would differ at every synth. */
  now?: number;
  /** Default: `start`. */
  edge?: Edge;
}

const OFFSETS_FORM = 'partition:0,offset:42;partition:1,offset:300';
const MAX_OFFSET = 2n ** 63n - 1n;
const MAX_PARTITION = 2 ** 31 - 1;

const KIND_BY_WORD = new Map<string, 'earliest' | 'latest' | 'group'>([
  ['earliest', 'earliest'],
  ['trim_horizon', 'earliest'],
  ['latest', 'latest'],
  ['group', 'group'],
]);

/** A record as the commands print it, such as `orders-0@42`. */
export function parsePlace(text: string): Required<OffsetEntry> | null {
  const [, topic, partition, offset] = /^([\w.-]+)-(\d{1,9}) ?@ ?(\d{1,18})$/.exec(text.trim()) ?? [];
  return topic && offset ? { topic, partition: Number(partition), offset: String(BigInt(offset)) } : null;
}

function parseOffsets(text: string, name: string): Position {
  const seen = new Set<string>();
  const entries = text.split(/[;\r\n]/).filter((entry) => entry.trim() !== '');
  const offsets = entries.map((entry) => {
    const refuse = (problem: string): DlqError =>
      wrongInput(`${name} has ${JSON.stringify(entry.trim())}, which ${problem}. Write ${OFFSETS_FORM}.`);
    const pairs = entry.split(',').map((pair) => pair.split(/[:=]/).map((word) => word.trim()));
    const fields = new Map(pairs.map(([field = '', value]) => [field.toLowerCase(), value]));
    const [topic, partition = '', offset = ''] = ['topic', 'partition', 'offset'].map((field) =>
      fields.get(field),
    );
    if (
      !/^\d+$/.test(partition) ||
      !/^\d+$/.test(offset) ||
      pairs.length !== (topic ? 3 : 2) ||
      pairs.some((pair) => pair.length !== 2)
    ) {
      throw refuse('is not a partition and an offset, both whole numbers from 0');
    }
    if (Number(partition) > MAX_PARTITION || BigInt(offset) > MAX_OFFSET)
      throw refuse('is larger than Kafka allows');
    const place = `${topic} ${Number(partition)}`;
    if (seen.has(place)) throw refuse('names a partition for the second time');
    seen.add(place);
    return { ...(topic && { topic }), partition: Number(partition), offset: String(BigInt(offset)) };
  });
  return { kind: 'offsets', offsets };
}

/** Reads `earliest`, `latest`, `group`, a time, or `partition:0,offset:42;…`, where an entry may add `topic:NAME`. */
export function parsePosition(
  typed: string | Date,
  { name, now, edge = 'start' }: PositionOptions,
): Position {
  const text = typed instanceof Date ? (typed.toJSON() ?? String(typed)) : typed.trim();
  const kind = KIND_BY_WORD.get(text.toLowerCase());
  if (kind === 'latest' || (kind && edge === 'start')) return { kind };
  const places = text.split(/[;,]/).map(parsePlace);
  if (places.every((place) => place !== null)) {
    const offsets = formatPosition({ kind: 'offsets', offsets: places });
    if (edge === 'start') return parseOffsets(offsets, name);
    throw wrongInput(
      `${name} ${JSON.stringify(text)} leaves in doubt whether that record is included. To end before it, write ${offsets}; to include it, add 1.`,
    );
  }
  if (/partition|offset/i.test(text)) return parseOffsets(text, name);

  const timeAt = (time: number): number => {
    try {
      return parseTime(text, { name, now: time, edge });
    } catch (error) {
      const words = edge === 'start' ? 'earliest, latest, group' : 'latest';
      throw wrongInput(`${(error as Error).message} It may also be ${words} or ${OFFSETS_FORM}.`);
    }
  };
  const timestamp = timeAt(now ?? Date.now());
  if (now === undefined && timestamp !== timeAt(Date.now() + DAY)) {
    throw wrongInput(
      `${name} ${JSON.stringify(text)} would move with every synth. Write a date or an ISO time.`,
    );
  }
  // Kafka reads a negative time as a code for the earliest or latest offset.
  return { kind: 'time', timestamp: Math.max(0, timestamp) };
}

function givenOffsets(
  topic: string,
  ranges: PartitionRange[],
  { offsets }: Extract<Position, { kind: 'offsets' }>,
  edge: Edge,
): PartitionOffset[] {
  const given = offsets.filter((entry) => (entry.topic ?? topic) === topic);
  for (const { partition, offset } of given) {
    const range = ranges.find((candidate) => candidate.partition === partition);
    if (!range) {
      throw wrongInput(
        `The topic ${topic} has no partition ${partition}: its partitions are 0 to ${ranges.length - 1}.`,
      );
    }
    // A consumer would silently reset such an offset, and so skip or repeat records.
    if (edge === 'start' && (BigInt(offset) < BigInt(range.low) || BigInt(offset) > BigInt(range.high))) {
      throw new DlqError(
        'OFFSET_OUT_OF_RANGE',
        `Partition ${partition} of ${topic} cannot start at offset ${offset}. Choose one from ${range.low} to ${range.high}.`,
      );
    }
  }
  return ranges.map(({ partition, low, high }) => {
    const named = given.filter((entry) => entry.partition === partition);
    const entry = named.find((candidate) => candidate.topic) ?? named[0];
    return { partition, offset: entry?.offset ?? (edge === 'start' ? low : high) };
  });
}

/**
 * An offset for every partition. As a start it is the first to read, and as an end the first not to read; a time
 * is included at both. A partition that given offsets leave out starts at its earliest and ends at its latest.
 * `group` gives the earliest, for the caller to override with what the group has committed.
 */
export async function resolvePosition(
  reader: TopicReader,
  topic: string,
  position: Position,
  edge: Edge = 'start',
): Promise<PartitionOffset[]> {
  const ranges = await reader.partitions(topic);
  if (!ranges)
    throw new DlqError(
      'NO_SUCH_TOPIC',
      `There is no topic ${JSON.stringify(topic)}. Check its name, or create it.`,
    );
  if (position.kind === 'offsets') return givenOffsets(topic, ranges, position, edge);
  return Promise.all(
    ranges.map(async ({ partition, low, high }) => {
      if (position.kind !== 'time') return { partition, offset: position.kind === 'latest' ? high : low };
      const timestamp = position.timestamp + (edge === 'end' ? 1 : 0);
      return { partition, offset: await reader.offsetAt(topic, partition, timestamp) };
    }),
  );
}

/** As `parsePosition` reads it. */
export function formatPosition(position: Position): string {
  if (position.kind === 'time') return iso(position.timestamp);
  if (position.kind !== 'offsets') return position.kind;
  return position.offsets
    .map(
      ({ topic, partition, offset }) =>
        `${topic ? `topic:${topic},` : ''}partition:${partition},offset:${offset}`,
    )
    .join(';');
}

/** Offsets are about the partitions that they name and no others. Any other position is about all. */
export function partitionsNamedBy(
  positions: readonly (Position | undefined)[],
  topics: readonly string[],
): (topic: string, partition: number) => boolean {
  const named = positions.flatMap((position) => (position?.kind === 'offsets' ? position.offsets : []));
  const stray = named.find(({ topic }) => topic !== undefined && !topics.includes(topic));
  if (stray) {
    throw wrongInput(`Offsets are given for the topic ${stray.topic}, which is not one of those to read.`);
  }
  return (topic, partition) =>
    named.length === 0 ||
    named.some((entry) => entry.partition === partition && (entry.topic ?? topic) === topic);
}

/** Where several topics are read, offsets that name none would be taken for all of them. */
export function requireTopics(positions: readonly Position[], topics: readonly string[]): void {
  const isVague = positions.some(
    (each) => each.kind === 'offsets' && each.offsets.some(({ topic }) => !topic),
  );
  if (isVague && topics.length > 1)
    throw wrongInput(`Say which topic the offsets are of, with --topic: ${topics.join(', ')}.`);
}

/** The offsets of one partition from `from`, up to but without `to`. */
export interface PartitionSpan {
  topic: string;
  partition: number;
  from: string;
  to: string;
}

export async function resolveRange(
  reader: TopicReader,
  topics: readonly string[],
  start: Position,
  end: Position,
): Promise<PartitionSpan[]> {
  const isNamed = partitionsNamedBy([start, end], topics);
  const spans: PartitionSpan[] = [];
  for (const topic of topics) {
    const ends = await resolvePosition(reader, topic, end, 'end');
    for (const { partition, offset: from } of await resolvePosition(reader, topic, start)) {
      const to = ends.find((entry) => entry.partition === partition)?.offset ?? from;
      const isReversed = start.kind === 'offsets' && end.kind === 'offsets' && BigInt(to) < BigInt(from);
      if (isReversed) throw wrongInput(`The range of ${topic}-${partition} ends before it starts.`);
      if (isNamed(topic, partition) && BigInt(from) < BigInt(to)) spans.push({ topic, partition, from, to });
    }
  }
  return spans;
}
