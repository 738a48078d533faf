/** What a replay is asked to do. */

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
  DEFAULT_STALE_LOOKBACK,
  MAX_CONCURRENCY,
  MAX_RATE,
  MAX_STALE_LOOKBACK,
  MIN_RATE,
} from './limits.js';

const MAX_RAMP_MS = DAY;
/** Keeps the wait within an execution's 25,000 history events. */
const MAX_START_DELAY_MS = 7 * DAY;

/** Plain JSON. */
export interface ReplayRequest {
  selection: Selection;
  /** Records a second for the whole replay; null for no limit. */
  rate: number | null;
  rampMs: number;
  concurrency: number;
  /** Epoch milliseconds. */
  startAt?: number;
  canary: boolean;
  /** From 0 to 1. */
  maxFailureRate: number;
  /** Left out: skip under key ordering, and otherwise only what a tombstone follows. */
  stale?: 'skip' | 'send';
  staleLookback: number;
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
  staleLookback?: number | string;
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
  'staleLookback',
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

function parseStale(value: unknown, name: string): ReplayRequest['stale'] {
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

/** Checks what was typed. Wrong input throws a `DlqError` with the code `INVALID_OPTION`. */
export function parseRequest(
  input: ReplayInput,
  { now, naming = asFlag, replayTopics }: RequestContext,
): ReplayRequest {
  const selection = parseSelection(input, now, naming);
  requireSelection(selection, naming);
  const isLocal = replayTopics === null;
  const rate = parseRate(input.rate, naming('rate')) ?? (isLocal ? null : DEFAULT_RATE);
  const rampMs = parseRamp(input.ramp, naming('ramp'));
  if (rampMs > 0 && rate === null)
    throw wrongInput(`${naming('ramp')} needs a ${naming('rate')} to rise to.`);
  const percent = parseNumber(input.maxFailureRate, naming('maxFailureRate'), [1, 100], /%$/);
  return {
    selection,
    rate,
    rampMs,
    concurrency:
      parseNumber(input.concurrency, naming('concurrency'), [1, MAX_CONCURRENCY]) ??
      (isLocal ? 1 : DEFAULT_CONCURRENCY),
    startAt: parseStart(input.startAt, naming('startAt'), now),
    canary: parseSwitch(input.canary, naming('canary')) ?? true,
    maxFailureRate: percent === undefined ? DEFAULT_MAX_FAILURE_RATE : percent / 100,
    stale: parseStale(input.stale, naming('stale')),
    staleLookback:
      parseNumber(input.staleLookback, naming('staleLookback'), [0, MAX_STALE_LOOKBACK]) ??
      DEFAULT_STALE_LOOKBACK,
    toTopic: parseTopic(input.toTopic, naming('toTopic'), replayTopics),
    rerunSteps: parseSwitch(input.rerunSteps, naming('rerunSteps')) || undefined,
  };
}
