/** What travels with a replayed record, on the retry queue or in headers. */
import { sha256 } from '../base/sha256.js';
import { AREAS } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import { headerText, type Source } from '../record/source.js';

export type ReplayTrigger = 'deploy' | 'outage';

export interface ReplayTicket {
  /** The replay's id. */
  id: string;
  /** 1 in the record's first replay. */
  count: number;
  /** The archive objects in which the replay saw this id. Its outcome settles those failures and no others. */
  saw?: string[];
  /** When the record was first dead-lettered. */
  firstFailedAt?: string;
  /** The record's place in its replay: attempt, part, index. */
  seat?: [attempt: number, part: number, index: number];
  /** Part of the canary's sample, whose failures stay open until the canary is judged. */
  canary?: true;
  /** A fix changed the bytes. */
  edited?: true;
  /** What set off the replay, if it is an automatic one. */
  automatic?: ReplayTrigger;
  /** The once-only steps that the record has finished, as in its envelope. */
  steps?: Record<string, string>;
  /** Names a run that was asked for after the record's first. Its work and outputs happen once more. */
  run?: string;
}

export const REPLAY_PIPELINE_HEADER = 'dlq-pipeline';
export const RECORD_ID_HEADER = 'dlq-id';
export const REPLAY_ID_HEADER = 'dlq-replay';
export const REPLAY_TICKET_HEADER = 'dlq-replay-ticket';

const TICKET_VERSION = 1;

export const REPLAY_ID = /^\w[\w-]{0,59}$/;
/** Keeps a ticket small. Further copies of one id are settled by a later replay. */
export const SAW_MAX_OBJECTS = 32;

const RECORD_ID = /^[0-9a-f]{64}$/;
const OBJECT_KEY = new RegExp(
  `^(?:${AREAS.join('|')})(?:/[^./\\\\\\p{Cc}][^/\\\\\\p{Cc}]{0,254}){6,9}$`,
  'u',
);

/** Anyone who can write to the topic can write these, so only what a replay could have written is taken. */
export function objectKeysAmong(keys: unknown): string[] {
  if (!Array.isArray(keys)) return [];
  return keys.filter((key) => typeof key === 'string' && OBJECT_KEY.test(key)).slice(0, SAW_MAX_OBJECTS);
}

/** The object that holds a failure, and those of the dead letters that it was replayed from. */
export function objectsOf({ object, envelope }: { object: string; envelope: Envelope }): string[] {
  return [object, ...objectKeysAmong(envelope.replay?.objects)];
}

export function firstFailureTime({ replay, failed_at }: Partial<Envelope>): string | undefined {
  return replay?.first_failed_at ?? failed_at;
}

function digestOf({ key, value }: Pick<Source, 'key' | 'value'>): string {
  return sha256(JSON.stringify([key, value]), 16);
}

/** The value of the ticket's header. It names the bytes that it is for, since services copy headers to new records. */
export function ticketHeader({ id: _id, ...ticket }: ReplayTicket, source: Source): string {
  return JSON.stringify({ version: TICKET_VERSION, ...ticket, digest: digestOf(source) });
}

function parseTicket(
  json: string | null,
): Partial<Record<keyof ReplayTicket | 'version' | 'digest', unknown>> {
  try {
    return JSON.parse(json ?? '{}') ?? {};
  } catch {
    return {};
  }
}

function isStepResults(value: unknown): value is Record<string, string> {
  return (
    typeof value === 'object' &&
    value !== null &&
    Object.values(value).every((result) => typeof result === 'string')
  );
}

/** The dead letter's id and its ticket, for a record that this pipeline's replay published to a topic. */
export function returningReplay(
  source: Source,
  pipeline: string,
): { id: string; ticket: ReplayTicket } | null {
  const { headers } = source;
  if (headerText(headers, REPLAY_PIPELINE_HEADER) !== pipeline) return null;
  const id = headerText(headers, RECORD_ID_HEADER) ?? '';
  const replay = headerText(headers, REPLAY_ID_HEADER) ?? '';
  if (!RECORD_ID.test(id) || !REPLAY_ID.test(replay)) return null;

  const { version, count, saw, firstFailedAt, seat, canary, edited, steps, run, digest } = parseTicket(
    headerText(headers, REPLAY_TICKET_HEADER),
  );
  // A later release's ticket cannot be checked, and refusing it would stop the stream. The record counts as a new one.
  if (Number(version) > TICKET_VERSION) return null;
  // Lambda's schema registry integration changes the bytes on their way.
  const isAsPublished = !source.key_schema && !source.value_schema;
  if (digest !== undefined && isAsPublished && digest !== digestOf(source)) return null;

  const isIndex = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
  const ticket: ReplayTicket = {
    id: replay,
    count: (isIndex(count) && count) || 1,
    saw: objectKeysAmong(saw),
  };
  if (typeof firstFailedAt === 'string' && /^[\d:.TZ-]{24}$/.test(firstFailedAt)) {
    ticket.firstFailedAt = firstFailedAt;
  }
  if (Array.isArray(seat) && seat.length === 3 && seat.every(isIndex)) {
    ticket.seat = seat as [number, number, number];
  }
  if (canary === true) ticket.canary = true;
  if (edited === true) ticket.edited = true;
  if (isStepResults(steps)) ticket.steps = steps;
  if (typeof run === 'string' && REPLAY_ID.test(run)) ticket.run = run;
  return { id, ticket };
}

/** The `replay` field of a quarantined envelope, which ties it to the dead letter that it came from. */
export interface ReplayTrail {
  id: string;
  first_failed_at?: string;
  objects: string[];
}

export function replayTrail(ticket: ReplayTicket): ReplayTrail {
  return { id: ticket.id, first_failed_at: ticket.firstFailedAt, objects: ticket.saw ?? [] };
}
