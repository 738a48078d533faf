/**
 * Removes records from everything that the archive keeps. A receipt is written first: from then on nothing sends or
 * restores those ids, and the receipt alone is enough to finish the work, so an erasure may be killed at any point.
 */
import { type Author, checkedReason, type Plan } from '../archive/discard.js';
import { NAME_MAX_CHARS } from '../archive/limits.js';
import { iso, requireSelection, type Selection, wrongInput } from '../archive/selection.js';
import { sha256 } from '../base/sha256.js';
import type { Envelope } from '../envelope/envelope.js';
import {
  compactTime,
  ERASED_TEXT,
  ERASURE_VERSION,
  type ErasureReceipt,
  erasedIds,
  receiptKey,
  replaysOf,
  TRACE_KINDS,
  type Traces,
  writeReceipt,
} from '../ledger/erasures.js';
import { releaseDeadLetters, releaseErased } from '../pipeline/ordering/strict.js';
import { removeSamples } from '../pipeline/waiting/samples.js';
import type { Clock, ErasableArchive, Queue, StateStore } from '../ports.js';
import { type Reader, visitCopies } from './copies.js';
import { type DecodeJson, Finder } from './find.js';
import { type Deployed, outOfReach } from './out-of-reach.js';
import { Person } from './person.js';
import { type Left, losesVersions, Remover } from './remove.js';
import type { EraseReport, MatchedRecord, Unsearched } from './report.js';
import { Tracer } from './traces.js';

/** A receipt is read whole by whatever could bring a record back. */
const ERASURE_MAX_RECORDS = 100_000;
const NEAR_MATCHES_LISTED = 100;
const NOTHING_LEFT: Left = { runningReplays: [], lockedVersions: [] };

export interface EraseDependencies {
  archive: ErasableArchive;
  clock: Pick<Clock, 'now'>;
  /** Left out for a local archive, which has none of these. */
  state?: StateStore;
  queue?: Pick<Queue, 'depth'>;
  deployment?: Deployed;
}

export interface EraseOptions {
  /** Also takes a text that is part of a longer word, id or address. */
  partial?: boolean;
  /** Lets a search see decoded values too. */
  decodeJson?: DecodeJson;
  /** The report then holds nothing from inside a record. */
  isMasked?: boolean;
  /** Ends the dry run. An erasure that has begun goes on. */
  signal?: AbortSignal;
}

type Work = Pick<ErasureReceipt, 'ids' | keyof Traces>;
const WORK_KINDS = ['ids', ...TRACE_KINDS] as const;

/** The part of `work` that `known` lacks, or null. */
function newIn(work: Partial<Work>, known?: Work): Work | null {
  const lists = WORK_KINDS.map((kind) => {
    const seen = new Set(known?.[kind].map((trace) => JSON.stringify(trace)));
    return [kind, (work[kind] ?? []).filter((trace) => !seen.has(JSON.stringify(trace)))] as const;
  });
  return lists.some(([, list]) => list.length > 0) ? (Object.fromEntries(lists) as Work) : null;
}

class Erasure {
  readonly #unreadable = new Map<string, Unsearched>();
  readonly #person: Person;
  readonly #finder: Finder;

  constructor(
    private readonly deps: EraseDependencies,
    private readonly selection: Selection,
    private readonly options: EraseOptions,
  ) {
    this.#person = new Person(selection, options.partial, options.isMasked);
    this.#finder = new Finder(this.#reader(options.signal), this.#person, options.decodeJson);
  }

  async plan(): Promise<Plan<EraseReport>> {
    const { archive, clock, queue, deployment } = this.deps;
    const finder = this.#finder;
    const waiting = (await queue?.depth()) ?? 0;
    const { receipts } = await erasedIds(archive);
    await finder.find(this.selection);
    const [ids, redacted] = [finder.idsTo('erase'), finder.idsTo('redact').length];
    if (ids.length + redacted > ERASURE_MAX_RECORDS) {
      throw wrongInput(
        `The selection holds ${ids.length + redacted} records, and one erasure takes up to ${ERASURE_MAX_RECORDS}. Erase it in shorter windows.`,
      );
    }
    const tracer = new Tracer(this.#reader(this.options.signal), ids, this.#person, finder.messages);
    const traces = await tracer.trace(waiting > 0);
    const work: Work = {
      ...traces,
      ids,
      objects: [...new Set([...traces.objects, ...finder.expiredObjects])],
      texts: finder.texts(),
      reasons: receipts.filter(({ reason }) => this.#person.isNamedIn(reason)).map(({ id }) => id),
    };
    const unfinished = receipts.filter(({ finished_at }) => !finished_at);
    // The same command, run again, goes on under its first receipt.
    const resumed = newIn(work) ? unfinished.find((receipt) => !newIn(work, receipt)) : undefined;
    const earlier = unfinished.filter((receipt) => receipt !== resumed);

    const report = (left: Left, finished: readonly ErasureReceipt[]): EraseReport => {
      const goesUnread = losesVersions(work);
      const unreadable = [...this.#unreadable.values()].filter(
        ({ key, version }) => !(version && goesUnread(key)),
      );
      const { lastFailedAt, payloadsInUse } = tracer;
      return {
        erased: ids.length,
        ids,
        redacted,
        nearMatches: finder.nearMatches.size + tracer.nearMatches,
        records: this.#listedRecords(),
        payloads: work.payloads.length,
        outputs: work.outputs.length,
        replays: replaysOf(work),
        reasons: work.reasons.map(receiptKey),
        unsearched: [...unreadable, ...finder.unsearched()],
        unreadable,
        outOfReach: outOfReach(deployment, {
          ...left,
          now: clock.now(),
          lastFailedAt,
          waiting,
          payloadsInUse,
        }),
        receipts: [],
        earlier: earlier.map((receipt) => ({
          receipt: receiptKey(receipt.id),
          records: receipt.ids.length,
          isFinished: finished.includes(receipt),
        })),
      };
    };

    const carryOut = async ({ reason: typed, by }: Author): Promise<EraseReport> => {
      const reason = tracer.words.takenOutOf(checkedReason(typed, 'An erasure'), this.selection);
      const receipt = resumed ?? (newIn(work) && this.#newReceipt(work, by, reason));
      // Its receipt comes first, so that the records are not sent while earlier erasures are finished.
      if (receipt && !resumed) await writeReceipt(archive, receipt);
      // The sample errors of `dlq waiting` are of records that no selection can name yet, so all of them go.
      if (this.deps.state) await removeSamples(this.deps.state);
      // Before any is carried out, since each removes the others' records from the objects that it rewrites.
      await this.#releaseKeys([...earlier, ...(receipt ? [receipt] : [])].flatMap(({ ids }) => ids));
      const finished = [];
      for (const one of earlier) if (isNothing(await this.#carryOut(one.id))) finished.push(one);
      if (!receipt) return report(NOTHING_LEFT, finished);
      const left = await this.#carryOut(receipt.id);
      return { ...report(left, finished), receipts: [receiptKey(receipt.id)], reason: receipt.reason };
    };
    return { dryRun: report(NOTHING_LEFT, []), carryOut };
  }

  #reader(signal?: AbortSignal): Reader {
    const onUnreadable = (object: Unsearched): void =>
      void this.#unreadable.set(`${object.key} ${object.version}`, object);
    return { archive: this.deps.archive, now: this.deps.clock.now(), signal, onUnreadable };
  }

  #listedRecords(): MatchedRecord[] {
    const all = [...this.#finder.records.values()];
    const [erased = [], redacted = [], near = []] = ['erase', 'redact', 'leave'].map((action) =>
      all.filter((record) => record.action === action),
    );
    const listed = near.slice(0, NEAR_MATCHES_LISTED);
    return [
      ...erased,
      ...redacted,
      ...(this.options.isMasked ? listed.map(({ word: _, ...record }) => record) : listed),
    ];
  }

  #newReceipt(work: Work, operator: string, reason: string): ErasureReceipt {
    const now = this.deps.clock.now();
    const by = this.#person.isNamedIn(operator) ? ERASED_TEXT : operator.slice(0, NAME_MAX_CHARS);
    const id = `${compactTime(now)}-${sha256(JSON.stringify([now, by, reason, work]), 8)}`;
    return { version: ERASURE_VERSION, id, at: iso(now), by, reason, ...work, replays: [], fingerprints: [] };
  }

  /** The records may have failed again, or been taken into a replay, before the receipt was there to stop that. */
  async #withNewTraces(receipt: ErasureReceipt): Promise<ErasureReceipt> {
    const added = newIn(await new Tracer(this.#reader(), receipt.ids).trace(), receipt);
    if (!added) return receipt;
    const lists = TRACE_KINDS.map((kind) => [kind, [...receipt[kind], ...added[kind]]]);
    const grown = { ...receipt, ...Object.fromEntries(lists) };
    await writeReceipt(this.deps.archive, grown);
    return grown;
  }

  /** A key might wait for an erased record for ever. Only the record says which key. */
  async #releaseKeys(ids: string[]): Promise<void> {
    const { state, archive } = this.deps;
    const clock = this.deps.clock as Clock;
    if (!state) return;
    await releaseErased({ state, clock }, (await erasedIds(archive)).has);
    if (ids.length === 0) return;
    const envelopes: Envelope[] = [];
    await visitCopies(this.#reader(), { ids }, ({ envelope }) =>
      envelopes.push({ ...envelope, source: { ...envelope.source, value: null } }),
    );
    await releaseDeadLetters({ state, clock }, envelopes);
  }

  /** It reads the receipt anew, since another erasure may have changed it after the dry run. */
  async #carryOut(id: string): Promise<Left> {
    const { archive, clock } = this.deps;
    const stored = (await erasedIds(archive)).receipts.find((receipt) => receipt.id === id) as ErasureReceipt;
    const first = await this.#withNewTraces(stored);
    let left = await new Remover(this.#reader(), first).remove();
    // A write that was on its way may have landed since.
    const receipt = await this.#withNewTraces(first);
    if (receipt !== first) left = await new Remover(this.#reader(), receipt).remove();
    if (isNothing(left)) await writeReceipt(archive, { ...receipt, finished_at: iso(clock.now()) });
    return left;
  }
}

const isNothing = ({ runningReplays, lockedVersions }: Left): boolean =>
  runningReplays.length + lockedVersions.length === 0;

/** Carrying it out also goes on with any erasure that was left unfinished. */
export async function planErasure(
  deps: EraseDependencies,
  selection: Selection,
  options: EraseOptions = {},
): Promise<Plan<EraseReport>> {
  requireSelection(selection);
  return new Erasure(deps, selection, options).plan();
}

/** Plans and carries out in one go, where nobody is asked. */
export async function erase(
  deps: EraseDependencies,
  selection: Selection,
  options: EraseOptions & Author & { dryRun?: boolean },
): Promise<EraseReport> {
  const plan = await planErasure(deps, selection, options);
  return options.dryRun ? plan.dryRun : plan.carryOut(options);
}
