/** What a run is made of: the records, the handler's options, and what goes wrong when. */
import { Dice } from './dice.js';
import type { Nature, Produced } from './history.js';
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
  /** The chances are zero from then on. */
  until: number;
}

export interface Scenario {
  seed: number;
  records: Produced[];
  options: Record<string, any>;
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
  until: 0,
};

export interface RecordPlan {
  nature?: Nature;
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
  return plans.map(({ nature = 'good', key = null, partition = 0, at = 0, skew = 0, gap = 0, ...script }) => {
    const offset = (nextOffsets.get(partition) ?? 0) + gap;
    nextOffsets.set(partition, offset + 1);
    const { fails = 0, takes = 0, padding = 0 } = script;
    const json = JSON.stringify({ nature, fails, takes, padding: 'x'.repeat(padding) });
    return {
      name: `${partition}@${offset}`,
      nature,
      partition,
      offset,
      at: START + at,
      timestamp: START + at + skew,
      key: key === null ? null : base64(key),
      value: nature === 'tombstone' ? null : base64(nature === 'not-json' ? json.slice(0, -1) : json),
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

const TROUBLES: Nature[] = [
  ...Array<Nature>(6).fill('flaky'),
  'never-passes',
  'hangs',
  'not-json',
  'refused',
  'refused-until-replayed',
  'bug',
  'exits',
  'loops',
  'tombstone',
];
const TOO_LARGE_FOR_SQS = 800_000;

function randomPlans(dice: Dice, span: number): RecordPlan[] {
  const partitions = dice.between(1, 3);
  const keys = dice.pick([1, 3, 10, 40]);
  const trouble = dice.pick([0.05, 0.2, 0.5]);
  const skew = dice.pick([0, 0, 0, -60 * MINUTE, 60 * MINUTE]);
  const count = dice.between(5, 50);
  const large = dice.chance(0.03) ? dice.between(0, count - 1) : -1;
  let at = 0;
  return Array.from({ length: count }, (_, index) => {
    const key = dice.between(0, keys);
    if (dice.chance(0.3)) at += dice.between(0, (6 * span) / count);
    return {
      nature: index === large || dice.chance(trouble) ? dice.pick(TROUBLES) : 'good',
      key: key === 0 ? null : `key-${key}`,
      partition: (key || index) % partitions,
      at,
      skew,
      gap: dice.chance(0.1) ? 1 : 0,
      fails: dice.between(1, 3),
      takes: dice.pick([0, 0, 5, 300, 1500]),
      padding: index === large ? TOO_LARGE_FOR_SQS : 0,
    };
  });
}

function randomFaults(dice: Dice, until: number): Faults {
  const sometimes = (...chances: number[]) => dice.pick([0, ...chances]);
  const times = (most: number) => Array.from({ length: dice.between(0, most) }, () => dice.between(0, until));
  return {
    crash: sometimes(0.01, 0.05),
    lostAnswer: sometimes(0.01, 0.1),
    failedEntry: sometimes(0.1, 0.4),
    // Copies are copied in turn, so at higher rates they multiply faster than a run can finish them.
    duplicate: sometimes(0.03, 0.1),
    lateDelivery: sometimes(0.3),
    lostAcknowledgement: sometimes(0.03, 0.1),
    outages: times(4).map((to) => ({
      service: dice.pick(SERVICES),
      from: dice.chance(0.4) ? 0 : dice.between(0, to),
      to,
      hangs: dice.chance(0.3),
    })),
    deploys: times(2),
    replays: dice.chance(0.25) ? times(3) : [],
    until,
  };
}

export function randomScenario(seed: number): Scenario {
  const dice = new Dice(`scenario ${seed}`);
  const until = dice.pick([20 * SECOND, 2 * MINUTE, 10 * MINUTE]);
  return scenarioOf(randomPlans(dice, until), {
    seed,
    options: {
      ordering: dice.pick(['invocation', 'key']),
      concurrency: dice.pick([1, 4, 16]),
      timeout: dice.pick([2 * SECOND, 30 * SECOND]),
      retry: { attempts: dice.between(0, 4), delay: dice.pick([200, 2 * SECOND, 20 * MINUTE]), factor: 2 },
      breaker: dice.pick([false, true, { keys: 3, backlog: dice.pick([4, 1000]), maxPause: 5 * MINUTE }]),
    },
    publishes: dice.chance(0.3),
    functionTimeout: dice.pick([6 * SECOND, MINUTE]),
    batchSize: dice.pick([1, 8, 100]),
    variesBatches: true,
    pollers: dice.between(1, 2),
    faults: randomFaults(dice, until),
  });
}
