/** Bugs to put into the real source, each with the fault that the checkers must then find. */
import type { Change } from './bundled.js';
import type { Fault } from './observed.js';
import type { ORDER_SITUATIONS } from './order-situations.js';
import {
  HOUR,
  MINUTE,
  type RecordPlan,
  type Scenario,
  SECOND,
  type Service,
  situation,
  steady,
} from './scenario.js';

export interface Bug extends Change {
  name: string;
  fault: Fault;
  /** One that shows it, with one of its first seeds where it has random faults. */
  scenario: Scenario;
}

const FLAKY = { kind: 'flaky', fails: 1 } as const;
const EXACTLY_ONCE = { options: { delivery: 'exactly-once' }, publishes: true };
const down = (service: Service, to: number) => ({ service, from: 0, to });
const several = (count: number, plan: RecordPlan) =>
  Array.from({ length: count }, (_, index): RecordPlan => ({ key: `key-${index}`, ...plan }));

export const BUGS: Bug[] = [
  {
    name: 'ignoring Failed entries',
    fault: 'lost',
    file: 'pipeline/retry-queue/queue-sender',
    right: 'left = failed.map(({ id }) => left[Number(id)] as Message<Owner>);',
    wrong: 'left = [];',
    scenario: situation(several(10, FLAKY), {}, { failedEntry: 0.6, until: HOUR }),
  },
  {
    name: 'acknowledging before the write',
    fault: 'lost',
    file: 'pipeline/settle/settle',
    right: 'throwIfAny(await storeFinished(scope, tasks));',
    wrong: 'void storeFinished(scope, tasks);',
    scenario: situation(
      [{ kind: 'refused' }],
      {},
      { outages: [down('archive', MINUTE), down('queue', MINUTE)] },
    ),
  },
  {
    name: 'dropping headers on the retry queue',
    fault: 'altered',
    file: 'pipeline/retry-queue/queued-record',
    right: 'plainSource(source)',
    wrong: '{ ...plainSource(source), headers: [] }',
    scenario: situation(several(1, FLAKY)),
  },
  {
    name: 'giving up one retry early',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/run/judge',
    right: 'tries - unknownTries < policy.attempts',
    wrong: 'tries - unknownTries + 1 < policy.attempts',
    scenario: situation([{ kind: 'always-fails' }]),
  },
  {
    name: 'calling a record poison after one crash',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/poison/isolated-run',
    right: 'wasDecisive && crashes.length >= CRASHES_OF_POISON',
    wrong: 'crashes.length >= 1',
    scenario: situation(
      [...several(8, { skew: -HOUR }), { kind: 'exits' }],
      {},
      { crash: 0.03, until: MINUTE },
    ),
  },
  {
    name: 'running a late duplicate',
    fault: 'out of order',
    file: 'pipeline/ordering/leases',
    right: "(state === 'settled') task.dropAsDuplicate()",
    wrong: "(state === 'settled') task.update({ position: null })",
    scenario: situation(
      several(6, { ...FLAKY, key: 'a' }).map((plan, index) => ({ ...plan, at: index * SECOND })),
      {},
      { duplicate: 0.5, lateDelivery: 0.5, lostAnswer: 0.1, until: HOUR },
    ),
  },
  {
    name: 'leaving a settled record in its key queue',
    fault: 'stuck',
    file: 'pipeline/ordering/leases',
    right: 'leave(current, tasks.filter((task) => !stays(task)).map(sequenceOf), now)',
    wrong: 'current',
    scenario: situation(several(1, FLAKY)),
  },
  {
    name: 'ignoring that other records fail too',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: 'hasRetries && this.isWidespread(task, failure)',
    wrong: 'false',
    scenario: situation(
      [...several(5, { callsApi: true }), ...steady({ every: MINUTE, keys: 0, processes: 1 }, 20 * MINUTE)],
      {},
      { outages: [{ ...down('api', 20 * MINUTE), error: 'server error' }] },
    ),
  },
  {
    name: 'ignoring that a dependency is unavailable',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: "if (failure.isUnavailable) return 'unavailable';",
    wrong: '',
    scenario: situation([{}], {}, { outages: [down('dependency', 20 * MINUTE)] }),
  },
  {
    name: 'letting only an operator end a pause',
    fault: 'held',
    file: 'pipeline/breaker/pause-state',
    right: 'CAUSES[cause].endedBy !== event',
    wrong: 'true',
    scenario: situation(
      [...several(30, {}), { at: 20 * MINUTE, kind: 'always-fails' }, { at: 25 * MINUTE }],
      { retention: 4 * HOUR },
      { outages: [down('dependency', MINUTE)] },
    ),
  },
  {
    name: 'stopping a batch at its first failure',
    fault: 'queued for no reason',
    file: 'pipeline/run/outcomes',
    right: 'this.hasBlocked ||= blocks;',
    wrong: 'if (job.task.failure) this.#scope.deadline.lastStartAt = 0;',
    scenario: situation([{ kind: 'refused' }, ...several(5, {})], { options: { concurrency: 1 } }),
  },
  {
    name: 'sending held records round every 15 seconds',
    fault: 'too costly',
    file: 'pipeline/breaker/blame',
    right: 'FIRST_WAIT_MS * 2 ** doublings',
    wrong: 'FIRST_WAIT_MS',
    scenario: situation([{ kind: 'always-fails', error: 'no connection' }], { retention: 4 * HOUR }),
  },
  {
    name: 'forgetting finished steps on the retry queue',
    fault: 'step repeated',
    file: 'pipeline/retry-queue/queued-record',
    right: 'record.steps ?? replay?.steps',
    wrong: 'replay?.steps',
    scenario: situation([FLAKY], { hasOnceStep: true }),
  },
  {
    name: 'forgetting finished steps in a replay',
    fault: 'step repeated',
    file: 'replay/send/slice',
    right: 'ticket.steps = stepsSoFar(row)',
    wrong: 'ticket.steps = undefined',
    scenario: situation([{ kind: 'refused-until-replayed' }], { hasOnceStep: true }, { replays: [MINUTE] }),
  },
  {
    name: "writing an automatic replay's failed samples",
    fault: 'left a trace',
    file: 'ledger/outcomes',
    right: 'outcomes.filter(belongsInLedger)',
    wrong: 'outcomes',
    scenario: situation([{ kind: 'refused' }], {}, { deploys: [MINUTE], automaticReplays: [10 * MINUTE] }),
  },
  {
    name: 'giving a record up for a call that it shared',
    fault: 'blamed',
    file: 'pipeline/run/outcomes',
    right: 'sizes && isShared && !this.#mayWaitTogether(call, failure)',
    wrong: 'sizes && isShared && !failure.retry',
    scenario: situation([{ kind: 'always-fails' }, ...several(3, {})], {
      form: 'all-or-nothing batch',
      options: { retry: { attempts: 0 } },
    }),
  },
  {
    name: 'holding a record that fails alone',
    fault: 'held',
    file: 'pipeline/breaker/blame',
    right: "this.isWidespread(task, failure) ? 'widespread'",
    wrong: "true ? 'widespread'",
    scenario: situation([
      { kind: 'always-fails' },
      ...steady({ every: MINUTE, keys: 0, processes: 1 }, 20 * MINUTE),
    ]),
  },
  {
    name: 'ignoring the rate',
    fault: 'too fast',
    file: 'pipeline/run/runner',
    right: "limiter('all', config.rate,",
    wrong: "limiter('all', null,",
    scenario: situation(several(50, {}), { options: { rate: 2 } }),
  },
  {
    name: 'queueing a failed record before the commit that lists it',
    fault: 'duplicated',
    file: 'pipeline/pipeline',
    right: 'await delivery.send(outputs, ran);',
    wrong: `const failed = ran.filter((task) => task.is('retrying') && task.arrivedWith.tries === 0 && !task.progress.position);
      await (await import('./retry-queue/requeue.js')).requeue(runtime, failed, stages.deadline.timeLeft);
      await delivery.send(outputs, ran);`,
    scenario: situation(several(10, FLAKY), EXACTLY_ONCE, { crash: 0.05, until: MINUTE }),
  },
  {
    name: 'replacing a mark before its ids are copied to the table',
    fault: 'duplicated',
    file: 'pipeline/exactly-once/retry-writer',
    right: 'await receipts.write(marked.filter((receipt) => !written.has(receipt)));',
    wrong: '',
    scenario: situation(
      several(10, FLAKY).map((plan, index) => ({ ...plan, at: index * SECOND })),
      EXACTLY_ONCE,
      { crash: 0.05, until: MINUTE },
    ),
  },
];

export const BUG_OF_SITUATION: Record<keyof typeof ORDER_SITUATIONS, Change & { fault: Fault }> = {
  'the first record of a key meets one reset': {
    fault: 'wrong result',
    file: 'pipeline/config',
    right: "ordering = 'key'",
    wrong: "ordering = 'invocation'",
  },
  'a 10-minute outage, 100 keys': {
    fault: 'wrong result',
    file: 'pipeline/ordering/summary',
    right: 'named && [...named, ...queues]',
    wrong: 'named',
  },
  'a call that ignores its signal ends after its timeout': {
    fault: 'wrong result',
    file: 'pipeline/run/run',
    right: 'abandoned.add(result, tasks);',
    wrong: '',
  },
  'a topic is made again while its first record waits': {
    fault: 'lost',
    file: 'pipeline/ordering/blocked-keys',
    right: 'kafkaEntry(source.offset, id)',
    wrong: "kafkaEntry(source.offset, '')",
  },
  'outputs of several keys, with no failure at all': {
    fault: 'out of order',
    file: 'pipeline/run/publisher',
    right: "tasks.filter((task) => task.is('publishing'))",
    wrong: "[...this.#held.keys()].filter((task) => task.is('publishing'))",
  },
  'a replay of a record that another follows 200,000 offsets later': {
    fault: 'wrong result',
    file: 'replay/stale/later-records',
    right: 'later[0] > offset',
    wrong: 'later[0] > offset && later[0] < offset + 100_000',
  },
  'later records arrive during a replay': {
    fault: 'wrong result',
    file: 'replay/send/stale-check',
    right: 'await later.readOn(deps.clock.elapsed() + BLOCKED_READ_MAX_MS, { records });',
    wrong: '',
  },
  "a replay of Canal's update to a row that was since deleted": {
    fault: 'wrong result',
    file: 'pipeline/config',
    right: 'changeData: changeFormats[0] ?? null',
    wrong: 'changeData: null',
  },
  'several dead letters of each key in one replay': {
    fault: 'wrong result',
    file: 'replay/plan/sample',
    right: ' || chains.before(row) !== null',
    wrong: '',
  },
  'payments, where every record counts': {
    fault: 'lost',
    file: 'replay/plan/stale',
    right: 'request.stale ?? rules.stale',
    wrong: 'request.stale ?? null',
  },
  'a refund behind a capture that is a dead letter': {
    fault: 'out of order',
    file: 'pipeline/ordering/order',
    right: "this.#rules.ordering === 'strict'",
    wrong: 'false',
  },
};
