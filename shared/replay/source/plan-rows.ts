/** Fills a plan from the source topics. */
import { keyHash } from '../../archive/summary.js';
import { erasedIds } from '../../ledger/erasures.js';
import type { AttemptRef } from '../../ports.js';
import type { Source } from '../../record/source.js';
import type { PlanDependencies } from '../dependencies.js';
import { deadLettersSince } from '../plan/dead-letters-since.js';
import type { Rows } from '../plan/rows.js';
import type { ReplayRequest } from '../request.js';
import { readPart } from '../state/parts.js';
import { Progress } from '../state/progress.js';
import { type RecordStatus, statusAt } from '../state/record-status.js';
import { idOf, placeOf } from './places.js';
import { sourceReader } from './ranges.js';

const WAS_SENT: readonly RecordStatus[] = ['sent', 'quarantined', 'resolved'];

/** By object and line. Source records have no ledger, so a resume asks the progress of the attempts before it. */
async function sentBefore(
  deps: PlanDependencies,
  { replay, attempt }: AttemptRef,
): Promise<Map<string, RecordStatus>> {
  const sent = new Map<string, RecordStatus>();
  for (let earlier = 1; earlier < attempt; earlier++) {
    const ref = { replay, attempt: earlier };
    for await (const [number, statuses] of new Progress(deps, ref).parts()) {
      const { objects, rows } = await readPart(deps.archive, ref, number);
      for (const [index, { object, line }] of rows.entries()) {
        const status = statusAt(statuses, index);
        if (WAS_SENT.includes(status)) sent.set(`${objects[object]} ${line}`, status);
      }
    }
  }
  return sent;
}

async function* recordsOf(
  deps: PlanDependencies,
  { source, selection: { keys } }: ReplayRequest,
  signal: AbortSignal | undefined,
): AsyncIterable<Source[]> {
  for (const { topic, partition, from, to } of source?.ranges ?? []) {
    for (let at = from; BigInt(at) < BigInt(to); ) {
      signal?.throwIfAborted();
      const { records, next } = await sourceReader(deps).read(topic, partition, at);
      yield records.filter(
        ({ offset, key }) => BigInt(offset) < BigInt(to) && (keys?.includes(key as string) ?? true),
      );
      at = next === at ? to : next;
    }
  }
}

export async function addSourceRows(
  deps: PlanDependencies,
  request: ReplayRequest,
  rows: Rows,
  { ref, signal }: { ref?: AttemptRef; signal?: AbortSignal },
): Promise<void> {
  const sent = ref && (await sentBefore(deps, ref));
  const erased = await erasedIds(deps.archive);
  let since = Number.POSITIVE_INFINITY;
  for await (const records of recordsOf(deps, request, signal)) {
    for (const source of records) {
      const { topic, partition, offset, timestamp, key, value } = source;
      const [id, { object, line }] = [idOf(source, deps.pipeline), placeOf(source)];
      const bytes = (key?.length ?? 0) + (value?.length ?? 0);
      const summary = {
        id,
        fingerprint: topic,
        topic,
        partition,
        offset,
        timestamp,
        keyHash: keyHash(key),
        bytes,
      };
      const status = erased.has(id) ? 'settledBefore' : (sent?.get(`${object} ${line}`) ?? 'unsent');
      rows.add({ object, line, summary }, status, source);
      since = Math.min(since, timestamp);
    }
  }
  if (rows.ids.size === 0) return;

  // Run from here, a dead letter would stay open, and lose its finished once-only steps.
  const topics = [...new Set(rows.partitions.map(({ topic }) => topic))];
  for await (const records of deadLettersSince(deps, topics, since, signal)) {
    for (const { summary } of records) {
      const row = rows.ids.has(summary.id) ? rows.ids.add(summary.id) : null;
      if (row !== null && rows.statusOf(row) === 'unsent') rows.setStatus(row, 'deadLetter');
    }
  }
}
