/** Draws a scenario from a seed. */

import type { Kind, Ordering, TransientError } from './history.js';
import { Random } from './random.js';
import {
  API_CALLS,
  AS_DEPLOYED,
  type Faults,
  FORMS,
  HOUR,
  MINUTE,
  NO_FAULTS,
  type Outage,
  type RecordPlan,
  type Scenario,
  SECOND,
  SERVICES,
  scenarioOf,
  steady,
} from './scenario.js';

type Draft = Partial<Scenario> & Pick<Scenario, 'options' | 'faults'> & { plans: RecordPlan[] };

const TROUBLES: Kind[] = [
  ...Array<Kind>(6).fill('flaky'),
  'always-fails',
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

function randomPlans(random: Random, span: number): RecordPlan[] {
  const partitions = random.between(1, 3);
  const keys = random.pick([1, 3, 10, 40]);
  const trouble = random.pick([0.05, 0.2, 0.5]);
  const skew = random.pick([0, 0, 0, -60 * MINUTE, 60 * MINUTE]);
  const count = random.between(5, 50);
  const large = random.chance(0.03) ? random.between(0, count - 1) : -1;
  let at = 0;
  return Array.from({ length: count }, (_, index) => {
    const key = random.between(0, keys);
    if (random.chance(0.3)) at += random.between(0, (6 * span) / count);
    return {
      kind: index === large || random.chance(trouble) ? random.pick(TROUBLES) : 'good',
      key: key === 0 ? null : `key-${key}`,
      partition: (key || index) % partitions,
      at,
      skew,
      gap: random.chance(0.1) ? 1 : 0,
      fails: random.between(1, 3),
      takes: random.pick([0, 0, 5, 300, 1500]),
      padding: index === large ? TOO_LARGE_FOR_SQS : 0,
    };
  });
}

function randomFaults(random: Random, until: number): Faults {
  const sometimes = (...chances: number[]) => random.pick([0, ...chances]);
  const times = (most: number) =>
    Array.from({ length: random.between(0, most) }, () => random.between(0, until));
  return {
    ...NO_FAULTS,
    crash: sometimes(0.01, 0.05),
    lostAnswer: sometimes(0.01, 0.1),
    failedEntry: sometimes(0.1, 0.6),
    duplicate: sometimes(0.05, 0.2),
    lateDelivery: sometimes(0.3),
    lostAcknowledgement: sometimes(0.05, 0.2),
    outages: times(4).map((to) => ({
      service: random.pick(SERVICES),
      from: random.chance(0.4) ? 0 : random.between(0, to),
      to,
      hangs: random.chance(0.3),
    })),
    deploys: times(2),
    replays: random.chance(0.25) ? times(3) : [],
    until,
  };
}

/** A few records of every kind, any options, and every service misbehaving at once. */
function faultyServices(seed: number): Draft {
  const random = new Random(`scenario ${seed}`);
  const until = random.pick([20 * SECOND, 2 * MINUTE, 10 * MINUTE]);
  return {
    plans: randomPlans(random, until),
    options: {
      ordering: random.pick(['invocation', 'key']),
      concurrency: random.pick([1, 4, 16]),
      timeout: random.pick([2 * SECOND, 30 * SECOND]),
      retry: {
        attempts: random.between(0, 4),
        delay: random.pick([200, 2 * SECOND, 20 * MINUTE]),
        factor: 2,
      },
      breaker: random.pick([false, true, { keys: 3, backlog: random.pick([4, 1000]), maxPause: 5 * MINUTE }]),
    },
    publishes: random.chance(0.3),
    functionTimeout: random.pick([6 * SECOND, MINUTE]),
    batchSize: random.pick([1, 8, 100]),
    variesBatches: true,
    pollers: random.between(1, 2),
    faults: randomFaults(random, until),
  };
}

const INCIDENTS = ['outage', 'hanging', 'partial', 'killing', 'bad deploy', 'tenant', 'bad records'] as const;
const OUTAGE_OF = {
  outage: {},
  hanging: { hangs: true },
  killing: { kills: true },
  'bad deploy': { service: 'code' },
} as const;

/** Steady traffic with the default options, through one incident of the kinds that teams meet. */
function incident(seed: number): Draft {
  const random = new Random(`incident ${seed}`);
  const traffic = {
    every: random.pick([100, SECOND, 10 * SECOND, MINUTE]),
    keys: random.pick([0, 1, 3, 10, 60, 1000]),
    processes: random.pick([1, 1, 2, 6, 20]),
  };
  const span = Math.min(40 * MINUTE, traffic.every * random.between(20, 120));
  const plans = steady(traffic, span).map((plan): RecordPlan => ({ ...plan, takes: random.pick([0, 5]) }));
  const from = random.between(0, span / 2);
  const to = from + random.pick([30 * SECOND, 5 * MINUTE, 20 * MINUTE, 45 * MINUTE]);
  const type = random.pick(INCIDENTS);
  const outages: Outage[] = [];
  if (type === 'tenant') {
    const keys = random.pick([1, 1000]);
    const burst = Array.from({ length: random.between(5, 80) }, (_, index): RecordPlan => {
      const key = index % keys;
      return { kind: 'always-fails', at: from, key: `tenant-${key}`, partition: key % traffic.processes };
    });
    plans.splice(Math.ceil(from / traffic.every), 0, ...burst);
  } else if (type === 'bad records') {
    const kind = random.pick(['bug', 'refused', 'flaky', 'always-fails', 'exits'] as const);
    for (const plan of plans) if (random.chance(0.04)) Object.assign(plan, { kind, fails: 1 });
  } else {
    const effect = type === 'partial' ? { share: random.pick([0.6, 0.9]) } : OUTAGE_OF[type];
    outages.push({ service: 'dependency', from, to, ...effect });
  }
  const sometimes = (chance: number) => random.pick([0, 0, chance]);
  return {
    ...AS_DEPLOYED,
    plans,
    options: { ordering: random.pick(['invocation', 'invocation', 'key']) },
    publishes: random.chance(0.3),
    pollers: traffic.processes,
    faults: {
      ...NO_FAULTS,
      duplicate: sometimes(0.2),
      lateDelivery: sometimes(0.3),
      outages,
      deploys: type === 'bad deploy' ? [from, to] : [],
      until: to,
    },
  };
}

const LIMITS = ['api down', 'api down', 'api hangs', 'quota', 'slow sink', 'long outage'] as const;

/** Steady traffic with the default options, and a dependency that fails only some of it, or takes only so much. */
function limitedDependency(seed: number): Draft {
  const random = new Random(`dependency ${seed}`);
  const type = random.pick(LIMITS);
  const traffic = {
    every: random.pick([100, SECOND, 10 * SECOND, MINUTE]),
    keys: random.pick([0, 1, 3, 10, 60, 1000]),
    processes: random.pick([1, 1, 2, 6]),
  };
  const span = traffic.every * random.between(20, 150);
  const from = random.between(0, span / 2);
  const lasts =
    type === 'long outage' ? 90 * MINUTE : random.pick([30 * SECOND, 5 * MINUTE, 20 * MINUTE, 45 * MINUTE]);
  const share = type.startsWith('api') ? random.pick([0.05, 0.1, 0.5, 0.9]) : 0;
  const plans = steady(traffic, span).map(
    (plan): RecordPlan => ({ ...plan, callsApi: random.chance(share) }),
  );
  const error = random.pick(['no connection', 'throttled', 'server error'] as const);
  const outage: Outage = {
    service: share > 0 ? 'api' : 'dependency',
    from,
    to: from + lasts,
    error,
    hangs: type === 'api hangs',
  };
  const quota = random.pick([2, 10]);
  const isBurst = type === 'quota' || type === 'slow sink';
  if (isBurst) for (const plan of plans) if (plan.at! > from) plan.at = from;
  return {
    ...AS_DEPLOYED,
    plans,
    options: type === 'quota' && random.chance(0.5) ? { rate: quota } : {},
    apiCall: random.pick(API_CALLS),
    sink: isBurst ? (type === 'quota' ? { quota } : { perRecord: random.pick([350, 2 * SECOND]) }) : {},
    publishes: random.chance(0.3),
    pollers: traffic.processes,
    faults: {
      ...NO_FAULTS,
      duplicate: random.pick([0, 0, 0.2]),
      outages: isBurst ? [] : [outage],
      until: outage.to,
    },
  };
}

function withHandlerAndOperator(seed: number, draft: Draft): Draft {
  const random = new Random(`handler and operator ${seed}`);
  const form = random.chance(0.5) ? 'process' : random.pick(FORMS.slice(1));
  const times = (chance: number) =>
    Array.from({ length: random.chance(chance) ? random.between(1, 3) : 0 }, () =>
      random.between(0, 2 * draft.faults.until),
    );
  return {
    ...draft,
    form,
    hasOnceStep: random.chance(0.4),
    faults: {
      ...draft.faults,
      automaticReplays: times(0.25),
      indexBuilds: times(0.2),
      erasures: times(0.15),
    },
  };
}

/** Whether an error says that the dependency is unavailable decides who is blamed, so both kinds are drawn. */
function drawErrors(random: Random, { plans, faults }: Draft) {
  const error = () => random.pick(['no connection', 'server error', 'server error'] as const);
  const ofRecords = random.pick([error(), undefined]);
  for (const plan of plans) plan.error = ofRecords ?? error();
  for (const outage of faults.outages) outage.error ??= error();
}

/** Replays that meet live records, groups that are moved back, and topics that are made again. */
function drawTopicEvents(random: Random, { plans, faults }: Draft) {
  const anyPlan = () => random.pick(plans);
  if (random.chance(0.25)) {
    for (const plan of plans)
      if (random.chance(Math.min(0.3, 8 / plans.length))) plan.kind = 'refused-until-replayed';
    // A record arrives while the replay plans, sends or runs.
    const times = Array.from(
      { length: random.between(1, 3) },
      () => anyPlan().at! + random.between(-2000, 500),
    );
    faults.replays = [...faults.replays, ...times.map((at) => Math.max(0, at))];
  }
  if (random.chance(0.15))
    anyPlan().rewind = { by: random.pick([1, 5, 1000]), takes: random.pick([0, 10 * SECOND, 20 * MINUTE]) };
  if (random.chance(0.15)) anyPlan().remakesTopic = true;
  if (random.chance(0.1)) anyPlan().gap = 200_000;
}

function drawOrder(random: Random, draft: Draft) {
  const ordering = random.pick([undefined, undefined, undefined, 'partition', 'strict', 'invocation']);
  const stale = ordering === 'strict' ? undefined : random.pick([undefined, 'skip', 'send']);
  draft.options = { ...draft.options, ordering, stale };
  const isPlain = draft.form !== 'routes' && (draft.apiCall ?? 'inline') === 'inline';
  draft.isChangeData = isPlain && random.chance(0.12);
  if (draft.isChangeData) for (const plan of draft.plans) plan.deletes = random.chance(0.2);
}

/** Three seeds in four have faulty services. Some of those have a run with a limited dependency as well. */
const kindsOf = (seed: number) =>
  seed % 4 === 0 ? [incident] : seed % 8 === 2 ? [limitedDependency, faultyServices] : [faultyServices];

const draftOf = (seed: number, run = 0) => withHandlerAndOperator(seed, kindsOf(seed)[run]!(seed));

/** A pause may last for half of it, and days of probes are slow to simulate. */
const RETENTION = 4 * HOUR;

const finished = (seed: number, { plans, ...changes }: Draft) =>
  scenarioOf(plans, { ...changes, seed, retention: RETENTION });

/** A seed's traffic and faults, with one ordering and one kind of error, and nothing done to the topic. */
export function plainScenario(seed: number, ordering: Ordering, error: TransientError): Scenario {
  const draft = draftOf(seed);
  for (const each of [...draft.plans, ...draft.faults.outages]) each.error = error;
  return finished(seed, { ...draft, options: { ...draft.options, ordering } });
}

export const randomScenarios = (seed: number, { exactlyOnce = false } = {}) =>
  kindsOf(seed).map((_, run) => randomScenario(seed, { exactlyOnce, run }));

export function randomScenario(seed: number, { exactlyOnce = false, run = 0 } = {}): Scenario {
  const draft = draftOf(seed, run);
  const random = new Random(`order ${seed}`);
  drawErrors(random, draft);
  drawTopicEvents(random, draft);
  drawOrder(random, draft);
  const oversized = random.chance(0.03) ? random.pick(draft.plans) : undefined;
  if (random.chance(0.15) || exactlyOnce) {
    draft.options.delivery = 'exactly-once';
    draft.publishes = true;
    if (draft.faults.crash > 0) draft.faults.frozenWriter = random.pick([0, 0.02, 0.1]);
  }
  if (oversized && draft.publishes) oversized.kind = 'output-too-large';
  draft.ignoresSignal = random.chance(0.2);
  return finished(seed, draft);
}
