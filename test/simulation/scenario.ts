/** What a run is made of: the records, the handler's options, and what goes wrong when. */
import { createHash } from 'node:crypto';
import type { History, Produced, TransientError } from './history.js';
import { START } from './timeline.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** Of a retry's wait, as the docs give them. */
export const [LEAST_JITTER, MOST_JITTER] = [0.8, 1.2];

/** A handler that publishes gives each record an output on each. */
export const OUTPUT_TOPICS = ['results', 'audit'] as const;

export const SERVICES = ['archive', 'queue', 'broker', 'state', 'dependency', 'start-up'] as const;
/** Every record needs the `dependency`, and some the `api`. While `code` is down, the handler throws a `TypeError`. */
export type Service = (typeof SERVICES)[number] | 'api' | 'code';

/** Times are milliseconds from the start. */
export interface Outage {
  service: Service;
  from: number;
  to: number;
  /** It gives no answer, rather than refuse at once. */
  hangs?: boolean;
  /** Of the dependency and the API: the error (default: no connection), the share of calls that fail (default: all), and whether the client kills the process. */
  error?: TransientError;
  share?: number;
  kills?: boolean;
}

export interface Faults {
  /** Chances, for each call to a service. */
  crash: number;
  lostAnswer: number;
  /** For each call about a transaction: its process stops, and goes on after its invocation has timed out. */
  frozenWriter: number;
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

export const API_CALLS = ['inline', 'step', 'route', 'registry'] as const;

export interface Scenario {
  seed: number;
  records: Produced[];
  options: Record<string, any>;
  form: (typeof FORMS)[number];
  /** Where the handler calls the API: amid its other work, in a step or a route of its own, or to fetch a schema. */
  apiCall: (typeof API_CALLS)[number];
  /** The calls that the dependency takes in a second, and the time that it needs for each record of one. */
  sink: { quota?: number; perRecord?: number };
  isChangeData: boolean;
  /** Of the source topic. */
  retention: number;
  hasOnceStep: boolean;
  /** A call that has timed out goes on, and writes to the table when its dependency answers at last. */
  ignoresSignal: boolean;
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
  frozenWriter: 0,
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

export interface RecordPlan
  extends Partial<Pick<Produced, 'kind' | 'error' | 'fails' | 'takes' | 'callsApi' | 'deletes' | 'rewind'>> {
  key?: string | null;
  partition?: number;
  /** From the start. */
  at?: number;
  /** Of the producer's clock. */
  skew?: number;
  padding?: number;
  /** Offsets skipped before it. */
  gap?: number;
  /** The topic is deleted and made again before it, once all of it has been read. */
  remakesTopic?: boolean;
}

const base64 = (text: string) => Buffer.from(text).toString('base64');

/** As docs/stored-formats.md gives it. */
function idOf({
  partition,
  offset,
  timestamp,
  key,
  value,
}: Pick<Produced, 'partition' | 'offset' | 'timestamp' | 'key' | 'value'>) {
  const hash = createHash('sha256');
  const texts = ['orders', partition, offset, timestamp].map((field) => Buffer.from(String(field)));
  for (const field of [
    ...texts,
    ...[key, value].map((part) => (part === null ? null : Buffer.from(part, 'base64'))),
  ]) {
    const length = Buffer.alloc(4);
    length.writeInt32BE(field?.length ?? -1);
    hash.update(length).update(field ?? '');
  }
  return hash.digest('hex');
}

const canalMessage = (row: object, deletes: boolean) => ({
  database: 'shop',
  table: 'orders',
  type: deletes ? 'DELETE' : 'UPDATE',
  pkNames: ['id'],
  data: [row],
});

/** Change data is Canal's, which has no Kafka key: a plan's key is then the row's id. */
export function produce(plans: RecordPlan[], isChangeData: boolean): Produced[] {
  const nextOffsets = new Map<number, number>();
  let generation = 0;
  return plans.map((plan, index) => {
    const { kind = 'good', key = null, partition = 0, at = 0, skew = 0, gap = 0, padding = 0, rewind } = plan;
    const { error = 'server error', fails = 0, takes = 0, callsApi = false, deletes = false } = plan;
    if (plan.remakesTopic) {
      generation++;
      nextOffsets.clear();
    }
    const offset = (nextOffsets.get(partition) ?? 0) + gap;
    nextOffsets.set(partition, offset + 1);
    const subject = key ?? (isChangeData ? `row-${index}` : null);
    const row = { id: subject, index, takes, callsApi, padding: 'x'.repeat(padding) };
    const json = JSON.stringify(isChangeData ? canalMessage(row, deletes) : row);
    const source = {
      partition,
      offset,
      timestamp: START + at + skew,
      key: key === null || isChangeData ? null : base64(key),
      value: kind === 'tombstone' ? null : base64(kind === 'not-json' ? json.slice(0, -1) : json),
      // SQS refuses U+FFFF, and a header's name is the one place where it travels as text.
      headers: [
        { name: 'trace\uffff', value: '/wA=' },
        { name: 'trace\uffff', value: null },
      ],
    };
    const name = `${partition}@${offset}${"'".repeat(generation)}`;
    const script = { kind, error, fails, takes, callsApi, deletes, ...(rewind && { rewind }) };
    return { name, id: idOf(source), index, generation, at: START + at, subject, ...source, ...script };
  });
}

/** The handler's rules, with the defaults that the docs give. Where it has no `stale`, operators say `skip`. */
export function rulesOf({ options }: Scenario): Pick<History, 'ordering' | 'stale'> {
  const ordering = options.ordering ?? 'key';
  return { ordering, stale: ordering === 'strict' ? 'send' : (options.stale ?? 'skip') };
}

/** The handler upserts by key. One that lets records come late has a row for each, as a table of payments does. */
export function rowOf({ subject, name }: Produced, { ordering, stale }: Pick<History, 'ordering' | 'stale'>) {
  const keepsOrder = ordering === 'strict' || (ordering !== 'invocation' && stale === 'skip');
  return keepsOrder ? (subject ?? name) : name;
}

/** A calm run with the defaults, but for what is given. */
export function scenarioOf(plans: RecordPlan[], changes: Partial<Scenario> = {}): Scenario {
  return {
    seed: 0,
    records: produce(plans, changes.isChangeData ?? false),
    options: {},
    form: 'process',
    apiCall: 'inline',
    sink: {},
    isChangeData: false,
    retention: 7 * DAY,
    hasOnceStep: false,
    ignoresSignal: false,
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

/** With the construct's defaults, and only these faults. */
export const situation = (
  plans: RecordPlan[],
  changes: Partial<Scenario> = {},
  faults: Partial<Faults> = {},
) => scenarioOf(plans, { ...AS_DEPLOYED, ...changes, faults: { ...NO_FAULTS, ...faults } });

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
