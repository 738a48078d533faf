/** What a replay is asked to do. */

import { type PartitionSpan, type Position, parsePosition } from '../archive/positions.js';
import {
  asFlag,
  iso,
  type Naming,
  parseSelection,
  parseSwitch,
  requireSelection,
  SELECTION_FIELDS,
  type Selection,
  type SelectionInput,
  wrongInput,
} from '../archive/selection.js';
import { parseDuration, parseTime } from '../archive/time.js';
import { DAY, SECOND } from '../base/limits.js';
import type { ReplayTrigger } from '../ledger/ticket.js';
import { TOPIC_NAME } from '../record/topic-name.js';
import {
  DEFAULT_CONCURRENCY,
  DEFAULT_MAX_FAILURE_RATE,
  DEFAULT_RATE,
  MAX_CONCURRENCY,
  MAX_RATE,
  MIN_RATE,
} from './limits.js';

const MAX_RAMP_MS = DAY;
/** Keeps the wait within an execution's 25,000 history events. */
const MAX_START_DELAY_MS = 7 * DAY;

export interface SourceRange {
  from: Position;
  to: Position;
  /** The offsets that these stand for, once the brokers have been asked. */
  ranges?: PartitionSpan[];
  /** The partitions in which records of the range may have expired. */
  expired?: string[];
}

/** Plain JSON. */
export interface ReplayRequest {
  selection: Selection;
  /** Records of the source topics run again, in place of dead letters. The selection then has only topics and keys. */
  source?: SourceRange;
  /** Records a second for the whole replay; null for no limit. */
  rate: number | null;
  rampMs: number;
  concurrency: number;
  /** Epoch milliseconds. */
  startAt?: number;
  canary: boolean;
  /** From 0 to 1. */
  maxFailureRate: number;
  /** What to do with a record that a later one supersedes. Left out: as the handler says. */
  stale?: 'skip' | 'send';
  toTopic?: string;
  /** Once-only steps that a record has finished run again. */
  rerunSteps?: true;
  /** What set off an automatic replay. Only `heal` sets it. */
  automatic?: ReplayTrigger;
}

export interface ReplayInput extends SelectionInput {
  rate?: number | string;
  /** A duration such as `5m`, or seconds. */
  ramp?: number | string;
  concurrency?: number | string;
  startAt?: number | string;
  canary?: boolean;
  /** In per cent. */
  maxFailureRate?: number | string;
  stale?: string;
  source?: boolean;
  rerunSteps?: boolean;
  toTopic?: string;
}

export const REPLAY_FIELDS = [
  ...SELECTION_FIELDS,
  'rate',
  'ramp',
  'concurrency',
  'startAt',
  'canary',
  'maxFailureRate',
  'stale',
  'source',
  'toTopic',
  'rerunSteps',
] as const satisfies (keyof ReplayInput)[];

export interface RequestContext {
  now: number;
  naming?: Naming;
  /** The topics that a deployed pipeline may publish to. Null for a local archive, which also has no default rate. */
  replayTopics: readonly string[] | null;
}

function parseNumber(
  value: unknown,
  name: string,
  [least, most]: [number, number],
  unit?: RegExp,
): number | undefined {
  if (value === undefined) return undefined;
  const text = String(value)
    .trim()
    .replace(unit ?? '', '');
  const number = (unit ? /^\d*\.?\d+$/ : /^\d+$/).test(text) ? Number(text) : Number.NaN;
  if (number >= least && number <= most) return number;
  throw wrongInput(
    `${name} must be a ${unit ? '' : 'whole '}number from ${least} to ${most}, not ${JSON.stringify(value)}.`,
  );
}

export function parseRate(value: unknown, name: string): number | undefined {
  return parseNumber(value, name, [MIN_RATE, MAX_RATE], /\/s$/i);
}

function parseRamp(value: unknown, name: string): number {
  const text = String(value ?? 0).trim();
  const ms = /^\d+$/.test(text) ? Number(text) * SECOND : parseDuration(text);
  if (ms !== null && ms <= MAX_RAMP_MS) return ms;
  throw wrongInput(
    `${name} must be a duration of up to a day, such as 90s or 5m, not ${JSON.stringify(value)}.`,
  );
}

function parseStart(value: string | number | undefined, name: string, now: number): number | undefined {
  if (value === undefined) return undefined;
  const time = parseTime(value, { name, now, ahead: true });
  if (time < now) throw wrongInput(`${name} is ${iso(time)}, which has passed. Leave it out to start now.`);
  if (time > now + MAX_START_DELAY_MS) throw wrongInput(`${name} is ${iso(time)}, more than 7 days ahead.`);
  return time;
}

export function parseStale(value: unknown, name: string): ReplayRequest['stale'] {
  const policy = value === undefined ? undefined : String(value).trim().toLowerCase();
  if (policy === undefined || policy === 'skip' || policy === 'send') return policy;
  throw wrongInput(`${name} must be skip or send, not ${JSON.stringify(value)}.`);
}

function parseTopic(topic: unknown, name: string, allowed: readonly string[] | null): string | undefined {
  if (topic === undefined) return undefined;
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw wrongInput(
      `${name} ${JSON.stringify(topic)} is not a topic's name, which has letters, digits, ".", "_" and "-".`,
    );
  }
  if (allowed === null || allowed.includes(topic)) return topic;
  throw wrongInput(
    `${name} names "${topic}", and this pipeline's replays may publish only to: ${allowed.join(', ') || 'no topic'}. Add it to the construct's "replaysTo" and deploy.`,
  );
}

const SOURCE_FIELDS: readonly string[] = ['from', 'to', 'recordTime', 'topic', 'key', 'keyBase64'];

function parseSource(
  input: ReplayInput,
  now: number,
  naming: Naming,
): Pick<ReplayRequest, 'selection' | 'source'> {
  const stray = [...SELECTION_FIELDS, 'toTopic' as const].find(
    (field) => input[field] && !SOURCE_FIELDS.includes(field),
  );
  if (stray)
    throw wrongInput(`${naming(stray)} is for dead letters, and cannot go with ${naming('source')}.`);
  if (input.from === undefined)
    throw wrongInput(
      `${naming('source')} needs ${naming('from')}: a time, earliest, or offsets such as partition:0,offset:42.`,
    );
  const from = parsePosition(String(input.from), { name: naming('from'), now });
  const to = parsePosition(String(input.to ?? 'latest'), { name: naming('to'), now, edge: 'end' });
  if (from.kind === 'group')
    throw wrongInput(`${naming('from')} cannot be "group": those records are still to come.`);
  // Two times are read together, as any window is: the end may share the start's day, and must not lie before it.
  const isWindow = from.kind === 'time' && to.kind === 'time';
  const {
    from: _from,
    to: end,
    recordTime: _recordTime,
    ...selection
  } = parseSelection(isWindow ? input : { ...input, from: undefined, to: undefined }, now, naming);
  return { selection, source: { from, to: end === undefined ? to : { kind: 'time', timestamp: end } } };
}

/** Checks what was typed. Wrong input throws a `DlqError` with the code `INVALID_OPTION`. */
export function parseRequest(
  input: ReplayInput,
  { now, naming = asFlag, replayTopics }: RequestContext,
): ReplayRequest {
  const { selection, source } = parseSwitch(input.source, naming('source'))
    ? parseSource(input, now, naming)
    : { selection: parseSelection(input, now, naming), source: undefined };
  if (!source) requireSelection(selection, naming);
  const isLocal = replayTopics === null;
  const rate = parseRate(input.rate, naming('rate')) ?? (isLocal ? null : DEFAULT_RATE);
  const rampMs = parseRamp(input.ramp, naming('ramp'));
  if (rampMs > 0 && rate === null)
    throw wrongInput(`${naming('ramp')} needs a ${naming('rate')} to rise to.`);
  const percent = parseNumber(input.maxFailureRate, naming('maxFailureRate'), [1, 100], /%$/);
  return {
    selection,
    source,
    rate,
    rampMs,
    concurrency:
      parseNumber(input.concurrency, naming('concurrency'), [1, MAX_CONCURRENCY]) ??
      (isLocal ? 1 : DEFAULT_CONCURRENCY),
    startAt: parseStart(input.startAt, naming('startAt'), now),
    canary: parseSwitch(input.canary, naming('canary')) ?? true,
    maxFailureRate: percent === undefined ? DEFAULT_MAX_FAILURE_RATE : percent / 100,
    stale: parseStale(input.stale, naming('stale')),
    toTopic: parseTopic(input.toTopic, naming('toTopic'), replayTopics),
    rerunSteps: parseSwitch(input.rerunSteps, naming('rerunSteps')) || undefined,
  };
}
