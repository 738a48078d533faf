/** Decides what a replay will send, and in which order. It is also the dry run, in which it changes nothing. */

import type { IdIndex } from '../../archive/id-index.js';
import { readEnvelopes } from '../../archive/read-envelopes.js';
import {
  type RecordPlace,
  type ScanOptions,
  type SummarizedRecord,
  scanFailures,
  scanSummaries,
  type UnreadableObject,
} from '../../archive/scan.js';
import { summaryOf } from '../../archive/summary.js';
import type { Source } from '../../record/source.js';
import { type PlanDependencies, rulesOf } from '../dependencies.js';
import { CANARY_SAMPLE, EXAMPLES_KEPT, GROUP_MESSAGE_MAX_CHARS } from '../limits.js';
import type { ReplayRequest } from '../request.js';
import { addSourceRows } from '../source/plan-rows.js';
import { readConfirmed } from '../state/confirmed.js';
import type { Part } from '../state/parts.js';
import { addCount, type StatusCounts } from '../state/record-status.js';
import type { PlanSummary } from '../state/run.js';
import { addBlockedRows, type Followers } from '../strict/followers.js';
import { KeyChains } from './key-chains.js';
import { inParts, partOf, shardsOf } from './layout.js';
import { Rows, statusFromLedger } from './rows.js';
import { countGroups, drawSample } from './sample.js';
import { findStale, type StaleOptions } from './stale.js';

export interface Plan {
  summary: PlanSummary;
  parts(): Iterable<Part>;
  followers: Followers;
}

export interface PlanOptions extends StaleOptions {
  /** Is given the ids of the open records. */
  shown?: IdIndex;
}

async function addDeadLetterRows(
  { archive, reader }: PlanDependencies,
  { selection }: ReplayRequest,
  rows: Rows,
  { ref, shown, ...options }: Pick<PlanOptions, 'ref' | 'shown'> & ScanOptions,
): Promise<void> {
  const confirmed = ref && (await readConfirmed(archive, ref.replay));
  const add = (record: SummarizedRecord, source?: Source): void => {
    const isOpen = !record.settled && record.state !== 'sent';
    if (isOpen) shown?.add(record.summary.id);
    if (isOpen && confirmed && !confirmed.has(record.summary.id)) return;
    rows.add(record, statusFromLedger(record, record.summary.replay, ref?.replay ?? null), source);
  };
  // Only its bytes say which rows a change is about. Otherwise the index will do.
  if (rows.changeData && reader) {
    for await (const records of scanFailures(archive, selection, options))
      for (const record of records)
        add({ ...record, summary: summaryOf(record.envelope) }, record.envelope.source);
  } else {
    for await (const records of scanSummaries(archive, selection, options))
      for (const record of records) add(record);
  }
}

/** Null if the check for stale records needs another call, which a dry run never does. */
export async function makePlan(
  deps: PlanDependencies,
  request: ReplayRequest,
  options: PlanOptions,
): Promise<Plan | null> {
  const rules = await rulesOf(deps);
  const { ordering, changeData } = rules;
  const rows = new Rows(deps.clock.now(), changeData);
  const unreadable: UnreadableObject[] = [];
  let unreadableCount = 0;
  const onUnreadable = (object: UnreadableObject): void => {
    if (++unreadableCount <= EXAMPLES_KEPT) unreadable.push(object);
  };
  if (request.source) await addSourceRows(deps, request, rows, options);
  else await addDeadLetterRows(deps, request, rows, { ...options, onUnreadable, now: rows.readAt });

  const followers = request.source
    ? { blocked: [], planned: [] }
    : await addBlockedRows(deps, rows, options.ref?.replay);
  const checked = await findStale(deps, rows, request, rules, options);
  if (!checked) return null;
  const toSend = rows.unsent();
  const groups = countGroups(rows, toSend);
  const named = groups.filter((group) => rows.exampleOf(group));
  const examples = named.map((group) => rows.exampleOf(group) as RecordPlace);
  const messages = await readEnvelopes(deps.archive, examples, (envelope) => envelope.error_message, {
    onUnreadable,
  });
  for (const [index, group] of named.entries())
    group.message = messages[index]?.slice(0, GROUP_MESSAGE_MAX_CHARS) ?? '';

  // One change may bear on many keys, as a truncate does.
  const byPartition = ordering === 'partition' || changeData !== null;
  const chains = new KeyChains(rows, toSend, byPartition);
  const hasOutcomes = request.toTopic === undefined || deps.sourceTopics.includes(request.toTopic);
  // An automatic replay must leave a failing cause as it was, however small.
  const unsampled = request.automatic ? 0 : CANARY_SAMPLE;
  const sample =
    request.canary && hasOutcomes ? drawSample(rows, chains, groups, unsampled) : new Set<number>();
  const canaryParts = inParts([chains.order.filter((row) => sample.has(row))]);
  const shards = shardsOf(chains, sample, request.concurrency);
  const parts = [...canaryParts, ...inParts(shards)];

  const decided: StatusCounts = {};
  for (let row = 0; row < rows.ids.size; row++)
    if (rows.statusOf(row) !== 'unsent') addCount(decided, rows.statusOf(row));
  return {
    summary: {
      selected: rows.ids.size,
      toSend: toSend.length,
      decided,
      ordered: ordering !== 'invocation',
      holdsKeys: ordering !== 'invocation' && !byPartition,
      shards: shards.length,
      hasOutcomes,
      canaryParts: canaryParts.length,
      parts: parts.length,
      groups,
      ...checked,
      unreadable,
      unreadableCount,
    },
    followers,
    *parts() {
      for (const members of parts) yield partOf(rows, members, chains);
    },
  };
}
