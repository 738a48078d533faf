/** Draws a scenario from a seed. */

import type { Kind } from './history.js';
import { Random } from './random.js';
import {
  AS_DEPLOYED,
  type Faults,
  FORMS,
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
function faultyServices(seed: number): Scenario {
  const random = new Random(`scenario ${seed}`);
  const until = random.pick([20 * SECOND, 2 * MINUTE, 10 * MINUTE]);
  return scenarioOf(randomPlans(random, until), {
    seed,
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
  });
}

const INCIDENTS = ['outage', 'hanging', 'partial', 'killing', 'bad deploy', 'tenant', 'bad records'] as const;
const OUTAGE_OF = {
  outage: {},
  hanging: { hangs: true },
  killing: { kills: true },
  'bad deploy': { service: 'code' },
} as const;

/** Steady traffic with the default options, through one incident of the kinds that teams meet. */
function incident(seed: number): Scenario {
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
  return scenarioOf(plans, {
    ...AS_DEPLOYED,
    seed,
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
  });
}

export function randomScenario(seed: number): Scenario {
  const scenario = seed % 4 === 0 ? incident(seed) : faultyServices(seed);
  const random = new Random(`handler and operator ${seed}`);
  const form = random.chance(0.5) ? 'process' : random.pick(FORMS.slice(1));
  const times = (chance: number) =>
    Array.from({ length: random.chance(chance) ? random.between(1, 3) : 0 }, () =>
      random.between(0, 2 * scenario.faults.until),
    );
  return {
    ...scenario,
    form,
    hasOnceStep: random.chance(0.4),
    faults: {
      ...scenario.faults,
      automaticReplays: times(0.25),
      indexBuilds: times(0.2),
      erasures: times(0.15),
    },
  };
}
