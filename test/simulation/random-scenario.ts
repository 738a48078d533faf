/** Draws a scenario from a seed. */
import { Dice } from './dice.js';
import type { Nature } from './history.js';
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
    ...NO_FAULTS,
    crash: sometimes(0.01, 0.05),
    lostAnswer: sometimes(0.01, 0.1),
    failedEntry: sometimes(0.1, 0.6),
    duplicate: sometimes(0.05, 0.2),
    lateDelivery: sometimes(0.3),
    lostAcknowledgement: sometimes(0.05, 0.2),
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

/** A few records of every kind, any options, and every service misbehaving at once. */
function faultyServices(seed: number): Scenario {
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

const INCIDENTS = ['outage', 'hanging', 'partial', 'killing', 'bad deploy', 'tenant', 'bad records'] as const;
const OUTAGE_OF = {
  outage: {},
  hanging: { hangs: true },
  killing: { kills: true },
  'bad deploy': { service: 'code' },
} as const;

/** Steady traffic with the default options, through one incident of the kinds that teams meet. */
function incident(seed: number): Scenario {
  const dice = new Dice(`incident ${seed}`);
  const traffic = {
    every: dice.pick([100, SECOND, 10 * SECOND, MINUTE]),
    keys: dice.pick([0, 1, 3, 10, 60, 1000]),
    processes: dice.pick([1, 1, 2, 6, 20]),
  };
  const span = Math.min(40 * MINUTE, traffic.every * dice.between(20, 120));
  const plans = steady(traffic, span).map((plan): RecordPlan => ({ ...plan, takes: dice.pick([0, 5]) }));
  const from = dice.between(0, span / 2);
  const to = from + dice.pick([30 * SECOND, 5 * MINUTE, 20 * MINUTE, 45 * MINUTE]);
  const kind = dice.pick(INCIDENTS);
  const outages: Outage[] = [];
  if (kind === 'tenant') {
    const keys = dice.pick([1, 1000]);
    const burst = Array.from({ length: dice.between(5, 80) }, (_, index): RecordPlan => {
      const key = index % keys;
      return { nature: 'never-passes', at: from, key: `tenant-${key}`, partition: key % traffic.processes };
    });
    plans.splice(Math.ceil(from / traffic.every), 0, ...burst);
  } else if (kind === 'bad records') {
    const nature = dice.pick(['bug', 'refused', 'flaky', 'never-passes', 'exits'] as const);
    for (const plan of plans) if (dice.chance(0.04)) Object.assign(plan, { nature, fails: 1 });
  } else {
    const effect = kind === 'partial' ? { share: dice.pick([0.6, 0.9]) } : OUTAGE_OF[kind];
    outages.push({ service: 'dependency', from, to, ...effect });
  }
  const sometimes = (chance: number) => dice.pick([0, 0, chance]);
  return scenarioOf(plans, {
    ...AS_DEPLOYED,
    seed,
    options: { ordering: dice.pick(['invocation', 'invocation', 'key']) },
    publishes: dice.chance(0.3),
    pollers: traffic.processes,
    faults: {
      ...NO_FAULTS,
      duplicate: sometimes(0.2),
      lateDelivery: sometimes(0.3),
      outages,
      deploys: kind === 'bad deploy' ? [from, to] : [],
      until: to,
    },
  });
}

export function randomScenario(seed: number): Scenario {
  const scenario = seed % 4 === 0 ? incident(seed) : faultyServices(seed);
  const dice = new Dice(`handler and operator ${seed}`);
  const form = dice.chance(0.5) ? 'process' : dice.pick(FORMS.slice(1));
  const times = (chance: number) =>
    Array.from({ length: dice.chance(chance) ? dice.between(1, 3) : 0 }, () =>
      dice.between(0, 2 * scenario.faults.until),
    );
  return {
    ...scenario,
    form,
    hasOnceStep: dice.chance(0.4),
    faults: {
      ...scenario.faults,
      automaticReplays: times(0.25),
      indexBuilds: times(0.2),
      erasures: times(0.15),
    },
  };
}
