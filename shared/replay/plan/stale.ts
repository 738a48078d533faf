/** Leaves out of a plan the records that a later one supersedes, and those of which the topic cannot tell. */

import { readEnvelopes } from '../../archive/read-envelopes.js';
import { DlqError } from '../../base/dlq-error.js';
import type { OrderRules } from '../../pipeline/ordering/rules.js';
import type { AttemptRef } from '../../ports.js';
import type { PlanDependencies } from '../dependencies.js';
import { EXAMPLES_KEPT } from '../limits.js';
import type { ReplayRequest } from '../request.js';
import { LaterRecords, type ScanDependencies, STILL_READING } from '../stale/later-records.js';
import { addCount } from '../state/record-status.js';
import { emptyStaleReport, type StaleReport } from '../state/run.js';
import { goesByPlace, placedLetter, placesOf } from '../strict/places.js';
import { deadLettersSince } from './dead-letters-since.js';
import type { Rows } from './rows.js';

/** What is kept of each while the topics are read fits the replay function's memory. */
const CHECKED_MAX_RECORDS = 1_000_000;

export interface StaleOptions {
  /** A dry run has none, and stores nothing. */
  ref?: AttemptRef;
  /** When to stop reading the topics, by `clock.elapsed()`. */
  deadline: number;
  signal?: AbortSignal;
}

async function beginScan(
  deps: PlanDependencies & ScanDependencies,
  rows: Rows,
  members: Uint32Array,
  signal: AbortSignal | undefined,
): Promise<LaterRecords> {
  const later = new LaterRecords(deps, { startedAt: rows.readAt, changeData: rows.changeData, topics: [] });
  let since = Number.POSITIVE_INFINITY;
  for (const row of members) {
    later.watch(rows.replayed(row));
    since = Math.min(since, rows.timestamp.get(row));
  }
  const topics = [...new Set(rows.partitions.map(({ topic }) => topic))];
  let room = 2 * CHECKED_MAX_RECORDS;
  for await (const records of deadLettersSince(deps, topics, since, signal)) {
    for (const { summary } of records) {
      const identity = { ...summary, offset: Number(summary.offset) };
      if (room > 0 && later.spare(summary.topic, summary.partition, identity)) room--;
    }
  }
  return later;
}

async function rowsWithPlace(
  deps: PlanDependencies,
  rules: OrderRules,
  rows: Rows,
  members: number[],
): Promise<Set<number>> {
  if (members.length === 0) return new Set();
  const places = members.map((row) => ({
    object: rows.objectKeys[rows.object.get(row)] as string,
    line: rows.line.get(row),
  }));
  const letters = await readEnvelopes(deps.archive, places, placedLetter, { onUnreadable() {} });
  const readable = members.filter((_, index) => letters[index]);
  const found = await placesOf(
    deps,
    rules,
    letters.filter((letter) => letter !== undefined),
  );
  return new Set(readable.filter((_, index) => found[index] === 'kept'));
}

/** Null if the topics need more time. What has been read is stored, and the next call goes on from there. */
export async function findStale(
  deps: PlanDependencies,
  rows: Rows,
  request: ReplayRequest,
  rules: OrderRules,
  { ref, deadline, signal }: StaleOptions,
): Promise<{ stale: StaleReport; isChecked: boolean } | null> {
  const policy = request.stale ?? rules.stale;
  const byPlace = goesByPlace(rules, request);
  const skipped = policy !== 'send' || byPlace;
  const stale = { ...emptyStaleReport(), policy };
  const members = rows.unsent().filter((row) => rows.replayed(row).supersededBy?.length !== 0);
  const { reader } = deps;
  const isTooLarge = members.length > CHECKED_MAX_RECORDS;
  // Where every record is sent, only a dry run has a use for the count.
  if (members.length === 0 || (!skipped && (ref || isTooLarge))) return { stale, isChecked: false };
  if (reader === null)
    return {
      stale: { ...stale, unknown: { 'there is no broker to ask': members.length } },
      isChecked: false,
    };
  if (isTooLarge) {
    throw new DlqError(
      'REPLAY_TOO_LARGE',
      `A replay checks up to ${CHECKED_MAX_RECORDS} records for stale keys, and this one has ${members.length}. Replay it in shorter windows, oldest first.`,
    );
  }

  const reading = { ...deps, reader };
  const later =
    (ref && (await LaterRecords.load(reading, ref))) ?? (await beginScan(reading, rows, members, signal));
  const isRead = await later.readOn(deadline, { signal });
  if (ref) await later.save(ref);
  if (ref && !isRead) return null;

  const doubted = byPlace ? members.filter((row) => later.judge(rows.replayed(row)).is !== 'current') : [];
  const placed = await rowsWithPlace(deps, rules, rows, [...doubted]);
  // A source record that is left out has run before, so it supersedes the earlier ones that share a row with it.
  for (const row of request.source ? members.toReversed() : members) {
    if (placed.has(row)) continue;
    const record = rows.replayed(row);
    const verdict = later.judge(record);
    if (verdict.is === 'unchecked') addCount(stale.unknown, verdict.because);
    if (verdict.is === 'current' || (verdict.is === 'unchecked' && verdict.because === STILL_READING))
      continue;
    if (skipped) rows.setStatus(row, verdict.is);
    if (skipped && request.source) later.unspare(record, rows.subjects.get(row)?.changes ?? []);
    if (verdict.is !== 'stale') continue;
    const [laterOffset, , tombstone] = verdict.later;
    stale.found++;
    stale.tombstoned += Number(tombstone);
    stale.skipped += Number(skipped);
    if (stale.records.length === EXAMPLES_KEPT) continue;
    stale.records.push({
      id: rows.ids.prefixOf(row),
      topic: record.topic,
      partition: record.partition,
      offset: String(record.offset),
      laterPartition: verdict.partition,
      laterOffset: String(laterOffset),
      tombstone,
      skipped,
    });
  }
  return { stale, isChecked: skipped };
}
