/** A waiting record as it is stored. A later release must read it, so names here never change. */
import type { Attempt, StoredSource } from '../../envelope/envelope.js';
import type { ReplayTicket } from '../../ledger/outcomes.js';
import { plainSource, type Source } from '../../record/source.js';
import { type Excuse, Task, type Wait } from '../task.js';
import type { WaitLabel } from '../waiting/label.js';

export interface QueuedRecord {
  id: string;
  source: StoredSource;
  tries: number;
  unknown_tries?: number | undefined;
  attempts: readonly Attempt[];
  replay?: ReplayTicket | undefined;
  /** Its position in its key's queue. */
  place?:
    | {
        line: string;
        epoch: string;
        ticket: number;
        head: number;
        copied_at?: number | undefined;
        lease_until?: number | undefined;
      }
    | undefined;
  suspect?: true | undefined;
  call_limit?: number | undefined;
  wait?: Wait | undefined;
  cause?: string | undefined;
  excuse?: Excuse | undefined;
  held?: { since: number; failures: number; failed_at: number } | undefined;
  label?: WaitLabel | undefined;
  run?: string | undefined;
  steps?: Readonly<Record<string, string>> | undefined;
}

export function queuedRecord({ id, source, replay, progress }: Task): QueuedRecord {
  const { tries, unknownTries, attempts, position, isSuspect, callLimit, wait, cause, excuse, hold, steps } =
    progress;
  return {
    id,
    source: plainSource(source),
    tries,
    unknown_tries: unknownTries || undefined,
    attempts,
    replay: replay ?? undefined,
    place: position
      ? {
          line: position.queue,
          epoch: position.epoch,
          ticket: position.sequence,
          head: position.head,
          copied_at: position.copiedAt,
          lease_until: position.leaseUntil,
        }
      : undefined,
    suspect: isSuspect || undefined,
    call_limit: callLimit ?? undefined,
    wait: wait ?? undefined,
    cause: cause ?? undefined,
    excuse: excuse ?? undefined,
    held: hold ? { since: hold.since, failures: hold.failures, failed_at: hold.failedAt } : undefined,
    label: progress.label ?? undefined,
    run: progress.run,
    steps: steps === replay?.steps ? undefined : steps,
  };
}

/** `source` holds the record's bytes, which the stored record may only point to. */
export function taskFrom(record: QueuedRecord, source: Source, hops: number): Task {
  const { id, replay, tries, attempts, place, held } = record;
  return new Task(source, id, replay ?? null, {
    tries,
    unknownTries: record.unknown_tries ?? 0,
    attempts,
    hops,
    position: place
      ? {
          queue: place.line,
          epoch: place.epoch,
          sequence: place.ticket,
          head: place.head,
          copiedAt: place.copied_at,
          leaseUntil: place.lease_until,
        }
      : null,
    isSuspect: record.suspect ?? false,
    callLimit: record.call_limit ?? null,
    wait: record.wait ?? (held ? { since: held.since, paused: null } : null),
    cause: record.cause ?? null,
    excuse: record.excuse ?? (held && !record.wait ? 'widespread' : null),
    hold: held ? { since: held.since, failures: held.failures, failedAt: held.failed_at } : null,
    label: record.label ?? null,
    run: record.run,
    steps: record.steps ?? replay?.steps,
  });
}
