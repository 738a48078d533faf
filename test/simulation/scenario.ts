/** What a run is made of: the records, the handler's options, and what goes wrong when. */
import type { Kind, Produced } from './history.js';
import { START } from './timeline.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

export const SERVICES = ['archive', 'queue', 'broker', 'state', 'dependency', 'start-up'] as const;
/** While `code` is down, the handler throws a `TypeError` on every record. */
export type Service = (typeof SERVICES)[number] | 'code';

/** Times are milliseconds from the start. */
export interface Outage {
  service: Service;
  from: number;
  to: number;
  /** It gives no answer, rather than refuse at once. */
  hangs?: boolean;
  /** Of the dependency only: the share of calls that fail (default: all), and whether its client kills the process. */
  share?: number;
  kills?: boolean;
}

export interface Faults {
  /** Chances, for each call to a service. */
  crash: number;
  lostAnswer: number;
  /** For each entry of an SQS batch. */
  failedEntry: number;
  duplicate: number;
  lateDelivery: number;
  /** For each commit of offsets, and each deletion of a message. */
  lostAcknowledgement: number;
  outages: Outage[];
  deploys: number[];
  replays: number[];
  automaticReplays: number[];
  indexBuilds: number[];
  /** Of the records that have the first bad record's key. */
  erasures: number[];
  /** The chances are zero from then on. */
  until: number;
}

/** A `batch` names its bad records with `fail`, and an all-or-nothing one throws. */
export const FORMS = ['process', 'batch', 'all-or-nothing batch', 'routes'] as const;

export interface Scenario {
  seed: number;
  records: Produced[];
  options: Record<string, any>;
  form: (typeof FORMS)[number];
  hasOnceStep: boolean;
  publishes: boolean;
  functionTimeout: number;
  batchSize: number;
  /** A redelivery may be cut elsewhere. */
  variesBatches: boolean;
  /** Processes of the consumer, each with its own partitions, and of the retry function. */
  pollers: number;
  retryProcesses: number;
  faults: Faults;
}

export const NO_FAULTS: Faults = {
  crash: 0,
  lostAnswer: 0,
  failedEntry: 0,
  duplicate: 0,
  lateDelivery: 0,
  lostAcknowledgement: 0,
  outages: [],
  deploys: [],
  replays: [],
  automaticReplays: [],
  indexBuilds: [],
  erasures: [],
  until: 0,
};

export interface RecordPlan {
  kind?: Kind;
  key?: string | null;
  partition?: number;
  /** From the start. */
  at?: number;
  /** Of the producer's clock. */
  skew?: number;
  /** How many tries a flaky record fails, how long a try takes, and how many bytes of padding it has. */
  fails?: number;
  takes?: number;
  padding?: number;
  /** Offsets skipped before it. */
  gap?: number;
}

const base64 = (text: string) => Buffer.from(text).toString('base64');

export function produce(plans: RecordPlan[]): Produced[] {
  const nextOffsets = new Map<number, number>();
  return plans.map(({ kind = 'good', key = null, partition = 0, at = 0, skew = 0, gap = 0, ...script }) => {
    const offset = (nextOffsets.get(partition) ?? 0) + gap;
    nextOffsets.set(partition, offset + 1);
    const { fails = 0, takes = 0, padding = 0 } = script;
    const json = JSON.stringify({ kind, fails, takes, padding: 'x'.repeat(padding) });
    return {
      name: `${partition}@${offset}`,
      kind,
      partition,
      offset,
      at: START + at,
      timestamp: START + at + skew,
      key: key === null ? null : base64(key),
      value: kind === 'tombstone' ? null : base64(kind === 'not-json' ? json.slice(0, -1) : json),
      // SQS refuses U+FFFF, and a header's name is the one place where it travels as text.
      headers: [
        { name: 'trace\uffff', value: '/wA=' },
        { name: 'trace\uffff', value: null },
      ],
    };
  });
}

/** A calm run with the defaults, but for what is given. */
export function scenarioOf(plans: RecordPlan[], changes: Partial<Scenario> = {}): Scenario {
  return {
    seed: 0,
    records: produce(plans),
    options: {},
    form: 'process',
    hasOnceStep: false,
    publishes: false,
    functionTimeout: 5 * MINUTE,
    batchSize: 500,
    variesBatches: false,
    pollers: 1,
    retryProcesses: 2,
    faults: NO_FAULTS,
    ...changes,
  };
}

export const AS_DEPLOYED = { functionTimeout: 2 * MINUTE, batchSize: 100, retryProcesses: 5 };

export interface Traffic {
  /** Milliseconds between records. */
  every: number;
  /** 0: the records have no key. */
  keys: number;
  processes: number;
}

export function steady({ every, keys, processes }: Traffic, until: number): RecordPlan[] {
  return Array.from({ length: Math.ceil(until / every) }, (_, index) => ({
    at: index * every,
    key: keys === 0 ? null : `key-${index % keys}`,
    partition: (keys === 0 ? index : index % keys) % processes,
  }));
}
