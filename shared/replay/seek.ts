/** Moves a consumer group, and keeps a note of the move, by which skipped records can be run after all. */
import { randomBytes } from 'node:crypto';
import { NAME_MAX_CHARS } from '../archive/limits.js';
import {
  formatPosition,
  type PartitionSpan,
  type Position,
  partitionsNamedBy,
  resolvePosition,
} from '../archive/positions.js';
import { iso } from '../archive/selection.js';
import { DlqError } from '../base/dlq-error.js';
import { groupBy } from '../base/group-by.js';
import { startNewRun } from '../pipeline/new-run.js';
import type { Archive, TopicAdmin, TopicReader } from '../ports.js';
import type { Stores } from './dependencies.js';
import { replayId } from './state/run.js';
import { readDocument, writeDocument } from './state/stored.js';

export const SEEKS_PREFIX = 'seeks/';

export interface Groups extends Pick<TopicAdmin, 'groupOffsets' | 'commit'> {
  describeGroup(groupId: string): Promise<{ members: unknown[] }>;
}

export interface Brokers {
  reader: TopicReader;
  groups: Groups;
}

/** One partition's offsets, each the next to be read. */
export interface Move {
  topic: string;
  groupId: string;
  partition: number;
  /** Null where the group has committed none. */
  from: string | null;
  to: string;
  /** How many offsets that the topic still holds are passed over, and how many are read once more. */
  skipped: number;
  repeated: number;
}

export interface SeekNote {
  id: string;
  at: string;
  by: string;
  partitions: Move[];
  /** False if the command ended before every partition was seen to move. */
  finished: boolean;
}

/** Changes nothing. */
export async function planSeek(
  { reader, groups }: Brokers,
  sources: readonly Pick<Move, 'topic' | 'groupId'>[],
  position: Position,
): Promise<Move[]> {
  const isNamed = partitionsNamedBy(
    [position],
    sources.map(({ topic }) => topic),
  );
  const moves: Move[] = [];
  for (const { topic, groupId } of sources) {
    const targets = await resolvePosition(reader, topic, position);
    const earliest = await resolvePosition(reader, topic, { kind: 'earliest' });
    const committed = await groups.groupOffsets(groupId, topic);
    for (const { partition, offset: to } of targets.filter(({ partition }) => isNamed(topic, partition))) {
      const [from = null, low] = [committed, earliest].map(
        (offsets) => offsets.find((entry) => entry.partition === partition)?.offset,
      );
      const distance = Number(to) - Math.max(Number(from), Number(low));
      const [skipped, repeated] = [Math.max(0, distance), Math.max(0, -distance)];
      moves.push({ topic, groupId, partition, from, to, skipped, repeated });
    }
  }
  return moves;
}

/** Of a group that does not move meanwhile, since nothing reads for it. */
async function checkUnchanged(groups: Groups, moves: readonly Move[]): Promise<void> {
  const [{ groupId, topic }] = moves as [Move];
  if ((await groups.describeGroup(groupId)).members.length > 0) {
    throw new DlqError(
      'GROUP_IN_USE',
      `The group ${groupId} still has running consumers, so nothing was moved. Lambda's pollers leave within a few minutes of "dlq pause".`,
    );
  }
  const present = await groups.groupOffsets(groupId, topic);
  const offsetOf = (partition: number): string | null =>
    present.find((entry) => entry.partition === partition)?.offset ?? null;
  if (moves.some(({ partition, from }) => offsetOf(partition) !== from))
    throw new DlqError('GROUP_IN_USE', `The group ${groupId} has moved meanwhile. Run the command again.`);
}

/** Makes exactly these moves. */
export async function seek(
  { archive, state, clock, groups }: Stores & Pick<Brokers, 'groups'>,
  moves: readonly Move[],
  by: string,
): Promise<SeekNote> {
  const byTopic = [...groupBy(moves, ({ topic }) => topic).values()];
  for (const ofTopic of byTopic) await checkUnchanged(groups, ofTopic);

  const id = replayId(clock.now(), randomBytes(3).toString('hex'));
  const note = {
    id,
    at: iso(clock.now()),
    by: by.slice(0, NAME_MAX_CHARS),
    partitions: [...moves],
    finished: false,
  };
  // The note comes first, so that no record is skipped without one.
  await writeDocument(archive, `${SEEKS_PREFIX}${id}.json`, note);
  for (const ofTopic of byTopic) {
    const [{ groupId, topic }] = ofTopic as [Move];
    for (const { partition, repeated } of ofTopic)
      if (repeated > 0) await startNewRun(state, topic, partition, id);
    await groups.commit(
      groupId,
      topic,
      ofTopic.map(({ partition, to }) => ({ partition, offset: to })),
    );
  }
  note.finished = true;
  await writeDocument(archive, `${SEEKS_PREFIX}${id}.json`, note);
  return note;
}

/** The newest first. */
export async function listSeeks(archive: Archive, limit: number): Promise<SeekNote[]> {
  const keys: string[] = [];
  for await (const { key } of archive.list(SEEKS_PREFIX)) keys.push(key);
  const notes = await Promise.all(keys.slice(-limit).map((key) => readDocument<SeekNote>(archive, key)));
  return notes.filter((note) => note !== null).reverse();
}

/** What a replay is asked, to run what these moves skip; null if they skip nothing. */
export function skippedRange(moves: readonly Move[]): { source: true; from: string; to: string } | null {
  const spans = moves
    .filter(({ skipped }) => skipped > 0)
    .map((move): PartitionSpan => ({ ...move, from: String(Number(move.to) - move.skipped) }));
  const edge = (end: 'from' | 'to'): string =>
    formatPosition({ kind: 'offsets', offsets: spans.map((span) => ({ ...span, offset: span[end] })) });
  return spans.length > 0 ? { source: true, from: edge('from'), to: edge('to') } : null;
}

/** The same as arguments of `dlq replay`. */
export function skippedFlags(moves: readonly Move[]): string[] | null {
  const range = skippedRange(moves);
  return range && ['--source', '--from', range.from, '--to', range.to];
}
