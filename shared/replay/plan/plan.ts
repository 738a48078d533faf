/** Decides what a replay will send, and in which order. It changes nothing, so it is also the dry run. */

import type { IdIndex } from '../../archive/id-index.js';
import { readEnvelopes } from '../../archive/read-envelopes.js';
import { type RecordPlace, scanSummaries, type UnreadableObject } from '../../archive/scan.js';
import { SAW_MAX_OBJECTS } from '../../ledger/ticket.js';
import type { PlanDependencies } from '../dependencies.js';
import { CANARY_SAMPLE, EXAMPLES_KEPT, GROUP_MESSAGE_MAX_CHARS, PART_RECORDS } from '../limits.js';
import type { ReplayRequest } from '../request.js';
import { readConfirmed } from '../state/confirmed.js';
import type { Part, PartRow } from '../state/parts.js';
import { addCount, type StatusCounts } from '../state/record-status.js';
import type { PlanSummary } from '../state/run.js';
import { Rows } from './rows.js';
import { countGroups, drawSample, KeyChains } from './sample.js';
import { findStale } from './stale.js';

export interface Plan {
  summary: PlanSummary;
  parts(): Iterable<Part>;
}

function partOf(rows: Rows, members: Uint32Array, chains: KeyChains | null): Part {
  const numbers = new Map<number, number>();
  const inPart = (object: number): number => {
    if (!numbers.has(object)) numbers.set(object, numbers.size);
    return numbers.get(object) as number;
  };
  const partRows = Array.from(members, (row): PartRow => {
    const also = rows.earlierObjects(row).slice(0, SAW_MAX_OBJECTS - 1);
    return {
      object: inPart(rows.object.get(row)),
      line: rows.line.get(row),
      group: rows.group.get(row),
      bytes: rows.bytes.get(row),
      also: also.length > 0 ? also.map(inPart) : undefined,
      after: chains?.groupsBefore(row),
    };
  });
  return { objects: [...numbers.keys()].map((object) => rows.objectKeys[object] as string), rows: partRows };
}

/** Those that are to be sent, in the order of partition and offset or else as they lie in the archive. */
function rowsToSend(rows: Rows, byOffset: boolean): Uint32Array {
  const { partition, offset } = rows;
  const unsent = rows.unsent();
  return byOffset
    ? unsent.sort((a, b) => partition.get(a) - partition.get(b) || offset.get(a) - offset.get(b) || a - b)
    : unsent;
}

export interface PlanOptions {
  /** The id under which the plan will run. A dry run has none. */
  replay?: string;
  /** Is given the ids of the open records. */
  shown?: IdIndex;
  signal?: AbortSignal;
}

export async function makePlan(
  deps: PlanDependencies,
  request: ReplayRequest,
  { replay, shown, signal }: PlanOptions,
): Promise<Plan> {
  const ordered = await deps.usesKeyOrdering();
  const comparesKeys = ordered || deps.reader !== null;
  const rows = new Rows(replay ?? null, comparesKeys);
  const confirmed = replay === undefined ? null : await readConfirmed(deps.archive, replay);
  const unreadable: UnreadableObject[] = [];
  let unreadableCount = 0;
  const onUnreadable = (object: UnreadableObject): void => {
    if (++unreadableCount <= EXAMPLES_KEPT) unreadable.push(object);
  };
  for await (const records of scanSummaries(deps.archive, request.selection, {
    onUnreadable,
    signal,
    now: deps.clock.now(),
  })) {
    for (const record of records) {
      const isOpen = !record.settled && record.state !== 'sent';
      if (isOpen) shown?.add(record.summary.id);
      if (!isOpen || (confirmed?.has(record.summary.id) ?? true)) rows.add(record);
    }
  }

  const stale = await findStale(deps, request, rows, rowsToSend(rows, comparesKeys), ordered);
  const toSend = rowsToSend(rows, ordered);
  const groups = countGroups(rows, toSend);
  const named = groups.filter((group) => rows.exampleOf(group));
  const examples = named.map((group) => rows.exampleOf(group) as RecordPlace);
  const messages = await readEnvelopes(deps.archive, examples, (envelope) => envelope.error_message, {
    onUnreadable,
  });
  for (const [index, group] of named.entries())
    group.message = messages[index]?.slice(0, GROUP_MESSAGE_MAX_CHARS) ?? '';
  const chains = ordered ? new KeyChains(rows, toSend) : null;
  const hasOutcomes = request.toTopic === undefined || deps.sourceTopics.includes(request.toTopic);
  // An automatic replay must leave a failing cause as it was, however small.
  const unsampled = request.automatic ? 0 : CANARY_SAMPLE;
  const sample =
    request.canary && hasOutcomes ? drawSample(rows, toSend, groups, chains, unsampled) : new Set<number>();

  const decided: StatusCounts = {};
  for (let row = 0; row < rows.ids.size; row++)
    if (rows.statusOf(row) !== 'unsent') addCount(decided, rows.statusOf(row));
  const canaryParts = Math.ceil(sample.size / PART_RECORDS);
  const parts = canaryParts + Math.ceil((toSend.length - sample.size) / PART_RECORDS);
  return {
    summary: {
      selected: rows.ids.size,
      toSend: toSend.length,
      decided,
      ordered,
      hasOutcomes,
      canaryParts,
      parts,
      groups,
      stale,
      unreadable,
      unreadableCount,
    },
    *parts() {
      for (const isSample of [true, false]) {
        const members = new Uint32Array(PART_RECORDS);
        let count = 0;
        for (const row of toSend) {
          if (sample.has(row) !== isSample) continue;
          members[count++] = row;
          if (count < PART_RECORDS) continue;
          yield partOf(rows, members, chains);
          count = 0;
        }
        if (count > 0) yield partOf(rows, members.subarray(0, count), chains);
      }
    },
  };
}
