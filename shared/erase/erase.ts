/**
 * Removes records from everything that the archive keeps. A receipt is written first: from then on nothing sends or
 * restores those ids, and the receipt alone is enough to finish the work, so an erasure may be killed at any point.
 */
import { checkedReason } from '../archive/discard.js';
import { NAME_MAX_CHARS } from '../archive/limits.js';
import type { ScanOptions, UnreadableObject } from '../archive/scan.js';
import { anyOf } from '../archive/search.js';
import { iso, requireSelection, type Selection, wrongInput } from '../archive/selection.js';
import { sha256 } from '../base/sha256.js';
import { AREAS, type Area } from '../envelope/archive-layout.js';
import {
  compactTime,
  ERASED_TEXT,
  ERASURE_VERSION,
  type ErasureReceipt,
  erasedIds,
  receiptKey,
  type Traces,
} from '../ledger/erasures.js';
import type { Clock, ErasableArchive, Queue } from '../ports.js';
import { visitCopies } from './find-records.js';
import { type Deployed, type OutOfReach, outOfReach } from './out-of-reach.js';
import { Remover } from './remove.js';
import { Person, Tracer } from './traces.js';

/** A receipt is read whole by whatever could bring a record back. */
const ERASURE_MAX_RECORDS = 100_000;

export interface EraseDependencies {
  archive: ErasableArchive;
  clock: Pick<Clock, 'now'>;
  /** Left out for a local archive, which has neither. */
  queue?: Pick<Queue, 'depth'>;
  deployment?: Deployed;
}

export interface EraseOptions extends Pick<ScanOptions, 'decode'> {
  reason: string;
  by: string;
  dryRun?: boolean;
}

export interface EraseReport {
  /** How many records, including those of an interrupted erasure that this one finished. */
  erased: number;
  ids: string[];
  /** Their keys in the archive. A dry run names only those that are unfinished. */
  receipts: string[];
  /** Nothing is known of what these hold. */
  unreadable: UnreadableObject[];
  outOfReach: OutOfReach[];
}

const NO_TRACES: Traces = { objects: [], payloads: [], replays: [], fingerprints: [], selections: [] };
const TRACE_KINDS = Object.keys(NO_TRACES) as (keyof Traces)[];

/** People write "request from ann@example.com", and the receipt is kept for good. */
function withoutSelected(text: string, { search = [], keys = [] }: Selection): string {
  const selected = [...search, ...keys, ...keys.map((key) => Buffer.from(key, 'base64').toString())];
  return text.normalize().replace(anyOf(selected.map((one) => one.normalize())), ERASED_TEXT);
}

function withTraces(receipt: ErasureReceipt, traces: Traces): ErasureReceipt {
  const merged = TRACE_KINDS.map((kind) => [kind, [...new Set([...receipt[kind], ...traces[kind]])]]);
  return { ...receipt, ...Object.fromEntries(merged) };
}

class Erasure {
  readonly #unreadable = new Map<string, UnreadableObject>();
  readonly #scan: ScanOptions;
  readonly #runningReplays = new Set<string>();
  #payloadsInUse = 0;
  #lastFailedAt = -Infinity;
  #waiting = 0;

  constructor(
    private readonly deps: EraseDependencies,
    private readonly selection: Selection,
    private readonly options: EraseOptions,
  ) {
    const onUnreadable = (object: UnreadableObject): void => void this.#unreadable.set(object.key, object);
    this.#scan = { onUnreadable, decode: options.decode, now: deps.clock.now() };
  }

  async run(): Promise<EraseReport> {
    const { archive, clock, queue, deployment } = this.deps;
    const { dryRun } = this.options;
    this.#waiting = (await queue?.depth()) ?? 0;
    const unfinished = (await erasedIds(archive)).receipts.filter(({ finished_at }) => !finished_at);
    const covered = new Set(unfinished.flatMap(({ ids }) => ids));
    const ids = (await this.#selectedIds()).filter((id) => !covered.has(id));

    for (const receipt of dryRun ? [] : unfinished) {
      await this.#carryOut(await this.#traced(receipt, AREAS));
    }
    const fresh = await this.#traced(this.#newReceipt(ids), AREAS, this.selection);
    const isNew = (kind: keyof Traces): boolean =>
      fresh[kind].some((trace) => !unfinished.some((receipt) => receipt[kind].includes(trace)));
    const isNeeded = !dryRun && (ids.length > 0 || TRACE_KINDS.some(isNew));
    if (isNeeded) await this.#carryOut(fresh);

    return {
      erased: covered.size + ids.length,
      ids: [...covered, ...ids],
      receipts: [...unfinished, ...(isNeeded ? [fresh] : [])].map(({ id }) => receiptKey(id)),
      unreadable: [...this.#unreadable.values()],
      outOfReach: outOfReach(deployment, {
        now: clock.now(),
        lastFailedAt: this.#lastFailedAt,
        waiting: this.#waiting,
        runningReplays: [...this.#runningReplays],
        payloadsInUse: this.#payloadsInUse,
      }),
    };
  }

  async #selectedIds(): Promise<string[]> {
    const ids = new Set<string>();
    const areas = this.selection.quarantined ? (['quarantine'] as const) : AREAS;
    await visitCopies(this.deps.archive, areas, this.selection, this.#scan, ({ envelope }) =>
      ids.add(envelope.id),
    );
    if (ids.size <= ERASURE_MAX_RECORDS) return [...ids];
    throw wrongInput(
      `The selection holds ${ids.size} records, and one erasure takes up to ${ERASURE_MAX_RECORDS}. Erase it in shorter windows.`,
    );
  }

  #newReceipt(ids: string[]): ErasureReceipt {
    const now = this.deps.clock.now();
    const [by, reason] = [this.options.by.slice(0, NAME_MAX_CHARS), this.options.reason].map((text) =>
      withoutSelected(text, this.selection),
    ) as [string, string];
    const id = `${compactTime(now)}-${sha256([now, by, reason, ...ids].join(), 8)}`;
    return { version: ERASURE_VERSION, id, at: iso(now), by, reason, ids, ...NO_TRACES };
  }

  /** The receipt, with whatever else its records have left. */
  async #traced(
    receipt: ErasureReceipt,
    areas: readonly Area[],
    person: Selection = {},
  ): Promise<ErasureReceipt> {
    const tracer = new Tracer(this.deps.archive, receipt, new Person(person), this.#scan);
    const traces = await tracer.trace(areas, this.#waiting > 0);
    this.#lastFailedAt = Math.max(this.#lastFailedAt, tracer.lastFailedAt);
    this.#payloadsInUse += tracer.payloadsInUse.length;
    return withTraces(receipt, traces);
  }

  async #remove(receipt: ErasureReceipt): Promise<string[]> {
    await this.#write(receipt);
    return new Remover(this.deps.archive, receipt, this.#scan).remove();
  }

  async #carryOut(first: ErasureReceipt): Promise<void> {
    let running = await this.#remove(first);
    // A replay may have started, or quarantined one of the records, before the receipt was there to stop it.
    const receipt = await this.#traced(first, ['quarantine']);
    if (TRACE_KINDS.some((kind) => receipt[kind].length > first[kind].length))
      running = await this.#remove(receipt);
    for (const replay of running) this.#runningReplays.add(replay);
    if (running.length === 0) await this.#write({ ...receipt, finished_at: iso(this.deps.clock.now()) });
  }

  #write(receipt: ErasureReceipt): Promise<void> {
    return this.deps.archive.put(receiptKey(receipt.id), Buffer.from(JSON.stringify(receipt, null, 2)));
  }
}

/** It first finishes any erasure that was interrupted. */
export async function erase(
  deps: EraseDependencies,
  selection: Selection,
  options: EraseOptions,
): Promise<EraseReport> {
  const reason = checkedReason(options.reason, 'An erasure');
  requireSelection(selection);
  return new Erasure(deps, selection, { ...options, reason }).run();
}
