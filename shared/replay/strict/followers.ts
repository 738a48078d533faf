/**
 * Takes a replayed dead letter's followers along. They are sent only once it has succeeded, in parts that are added
 * to the plan, so that those which have come since the plan go too.
 */

import { readEnvelopes } from '../../archive/read-envelopes.js';
import { SAW_MAX_OBJECTS } from '../../ledger/ticket.js';
import { freeUnusedPlaces, type PlacedLetter } from '../../pipeline/ordering/strict.js';
import type { AttemptRef } from '../../ports.js';
import type { Stores } from '../dependencies.js';
import { PART_RECORDS } from '../limits.js';
import type { Rows } from '../plan/rows.js';
import { type Part, writePart } from '../state/parts.js';
import { addCount } from '../state/record-status.js';
import { newGroup, type PlannedRun, refOf } from '../state/run.js';
import { attemptPrefix, readDocument, writeDocument } from '../state/stored.js';
import {
  type BlockedKey,
  blockedKeys,
  isOpenFollower,
  type Letter,
  runnableFollowers,
} from './blocked-keys.js';
import { placedLetter } from './places.js';

/** The ids of an attempt's followers: those that its plan counts as blocked, and those that are in its parts. */
export interface Followers {
  blocked: string[];
  planned: string[];
}

/** Named after the number of parts, so that a step which is repeated starts from the same. */
const keyOf = (ref: AttemptRef, parts: number): string => `${attemptPrefix(ref)}followers-${parts}.json.gz`;

export async function writeFollowers(
  { archive }: Stores,
  ref: AttemptRef,
  parts: number,
  followers: Followers,
): Promise<void> {
  if (followers.blocked.length + followers.planned.length > 0)
    await writeDocument(archive, keyOf(ref, parts), followers);
}

const wasMovedBy = (replay: string | undefined, { done }: BlockedKey): boolean =>
  replay !== undefined && done.some(({ history }) => history.at(-1)?.replay === replay);

async function mendQueues(stores: Stores, keys: readonly BlockedKey[]): Promise<void> {
  const read = async (letters: Letter[]): Promise<PlacedLetter[]> => {
    const copies = letters.flatMap((letter) => [letter, ...letter.also]);
    const placed = await readEnvelopes(stores.archive, copies, placedLetter, { onUnreadable() {} });
    return placed.filter((letter) => letter !== undefined);
  };
  await freeUnusedPlaces(
    stores,
    await read(keys.flatMap(({ line }) => line)),
    await read(keys.flatMap(({ done }) => done)),
  );
}

/** Marks as blocked the selected followers that cannot run yet, and adds those behind the selected records. */
export async function addBlockedRows(
  stores: Stores,
  rows: Rows,
  replay: string | undefined,
): Promise<Followers> {
  const rowOf = ({ summary: { id } }: Letter): number | null => (rows.ids.has(id) ? rows.ids.add(id) : null);
  const isToSend = (letter: Letter): boolean => {
    const row = rowOf(letter);
    return row !== null && rows.statusOf(row) === 'unsent';
  };
  const followers: Followers = { blocked: [], planned: [] };
  const keys = await blockedKeys(stores);
  if (replay) await mendQueues(stores, keys);
  for (const key of keys) {
    const runnable = new Set(runnableFollowers(key, isToSend));
    let isBehindOurs = wasMovedBy(replay, key);
    for (const letter of key.line) {
      if (letter.also.length > 0 && isToSend(letter)) rows.add(letter, 'unsent');
      if (runnable.has(letter)) followers.planned.push(letter.summary.id);
      else if (isOpenFollower(letter) && (isBehindOurs || isToSend(letter))) {
        rows.setStatus(rows.ids.add(letter.summary.id), 'blocked');
        followers.blocked.push(letter.summary.id);
      }
      isBehindOurs ||= isToSend(letter);
    }
  }
  return followers;
}

function partOf(letters: readonly Letter[], group: number): Part {
  const objects = [
    ...new Set(letters.flatMap(({ object, also }) => [object, ...also.map((copy) => copy.object)])),
  ];
  const rows = letters.map(({ object, line, summary, also }) => ({
    object: objects.indexOf(object),
    line,
    group,
    bytes: summary.bytes,
    also: also.slice(0, SAW_MAX_OBJECTS - 1).map((copy) => objects.indexOf(copy.object)),
  }));
  return { objects, rows, areFollowers: true };
}

/** Adds to the plan the followers whose turn has come. False if there are none. The caller stores the run. */
export async function planFollowers(stores: Stores, run: PlannedRun): Promise<boolean> {
  const { plan } = run;
  const ref = refOf(run);
  const keys = await blockedKeys(stores);
  const stored =
    keys.length > 0 ? await readDocument<Followers>(stores.archive, keyOf(ref, plan.parts)) : null;
  const [blocked, planned] = [new Set(stored?.blocked), new Set(stored?.planned)];
  const due = keys
    .filter((key) => wasMovedBy(run.id, key))
    .flatMap((key) => runnableFollowers(key, ({ summary }) => !planned.has(summary.id)));
  const fingerprint = due[0]?.summary.fingerprint;
  if (fingerprint === undefined) return false;
  await mendQueues(stores, keys);

  const found = plan.groups.find(
    (group) => group.fingerprint === fingerprint && group.canary.verdict === 'none',
  );
  const group = found ?? newGroup(fingerprint, 'records that waited behind these', 'KEY_BLOCKED');
  if (!found) plan.groups.push(group);
  plan.followersFrom = plan.parts;
  for (let start = 0; start < due.length; start += PART_RECORDS) {
    const part = partOf(due.slice(start, start + PART_RECORDS), plan.groups.indexOf(group));
    await writePart(stores.archive, ref, plan.parts++, part);
  }
  for (const { summary } of due) {
    planned.add(summary.id);
    if (blocked.delete(summary.id)) addCount(plan.decided, 'blocked', -1);
    else plan.selected++;
  }
  plan.toSend += due.length;
  plan.shards ||= 1;
  group.count += due.length;
  await writeFollowers(stores, ref, plan.parts, { blocked: [...blocked], planned: [...planned] });
  return true;
}
