/** Bugs to put into the real source, each with the fault that the checkers must then find. */
import type { Change } from './bundled.js';
import type { Fault } from './observed.js';
import type { ORDER_SITUATIONS } from './order-situations.js';

export interface Bug extends Change {
  name: string;
  fault: Fault;
  /** The search starts at a seed that has caught it, and goes on if the pipeline has changed since. */
  seed: number;
}

export const BUGS: Bug[] = [
  {
    name: 'ignoring Failed entries',
    fault: 'lost',
    file: 'pipeline/retry-queue/queue-sender',
    right: 'left = failed.map(({ id }) => left[Number(id)] as Message<Owner>);',
    wrong: 'left = [];',
    seed: 7,
  },
  {
    name: 'acknowledging before the write',
    fault: 'lost',
    file: 'pipeline/settle/settle',
    right: 'throwIfAny(await storeFinished(scope, tasks));',
    wrong: 'void storeFinished(scope, tasks);',
    seed: 47,
  },
  {
    name: 'dropping headers on the retry queue',
    fault: 'altered',
    file: 'pipeline/retry-queue/queued-record',
    right: 'plainSource(source)',
    wrong: '{ ...plainSource(source), headers: [] }',
    seed: 1,
  },
  {
    name: 'giving up one retry early',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/run/judge',
    right: 'tries - unknownTries < policy.attempts',
    wrong: 'tries - unknownTries + 1 < policy.attempts',
    seed: 1,
  },
  {
    name: 'calling a record poison after one crash',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/poison/isolated-run',
    right: 'wasDecisive && crashes.length >= CRASHES_OF_POISON',
    wrong: 'crashes.length >= 1',
    seed: 142,
  },
  {
    name: 'running a late duplicate',
    fault: 'out of order',
    file: 'pipeline/ordering/key-queue',
    right: "? 'skipped' : 'settled'",
    wrong: "? 'skipped' : 'unknown'",
    seed: 2,
  },
  {
    name: 'leaving a settled record in its key queue',
    fault: 'stuck',
    file: 'pipeline/ordering/leases',
    right: 'leave(current, tasks.filter((task) => !stays(task)).map(sequenceOf), now)',
    wrong: 'current',
    seed: 1,
  },
  {
    name: 'ignoring that other records fail too',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: 'hasRetries && this.isWidespread(task, failure)',
    wrong: 'false',
    seed: 7,
  },
  {
    name: 'ignoring that a dependency is unavailable',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: "if (failure.isUnavailable) return 'unavailable';",
    wrong: '',
    seed: 20,
  },
  {
    name: 'letting only an operator end a pause',
    fault: 'held',
    file: 'pipeline/breaker/pause-state',
    right: 'CAUSES[cause].endedBy !== event',
    wrong: 'true',
    seed: 4,
  },
  {
    name: 'stopping a batch at its first failure',
    fault: 'queued for no reason',
    file: 'pipeline/run/outcomes',
    right: 'this.hasBlocked ||= blocks;',
    wrong: 'if (job.task.failure) this.#scope.deadline.lastStartAt = 0;',
    seed: 92,
  },
  {
    name: 'sending held records round every 15 seconds',
    fault: 'too costly',
    file: 'pipeline/breaker/blame',
    right: 'FIRST_WAIT_MS * 2 ** doublings',
    wrong: 'FIRST_WAIT_MS',
    seed: 40,
  },
  {
    name: 'forgetting finished steps on the retry queue',
    fault: 'step repeated',
    file: 'pipeline/retry-queue/queued-record',
    right: 'record.steps ?? replay?.steps',
    wrong: 'replay?.steps',
    seed: 2,
  },
  {
    name: 'forgetting finished steps in a replay',
    fault: 'step repeated',
    file: 'replay/send/slice',
    right: 'ticket.steps = stepsSoFar(row)',
    wrong: 'ticket.steps = undefined',
    seed: 2,
  },
  {
    name: "writing an automatic replay's failed samples",
    fault: 'left a trace',
    file: 'ledger/outcomes',
    right: 'outcomes.filter(belongsInLedger)',
    wrong: 'outcomes',
    seed: 42,
  },
  {
    name: 'giving a record up for a call that it shared',
    fault: 'blamed',
    file: 'pipeline/run/outcomes',
    right: 'sizes && isShared && !this.#mayWaitTogether(call, failure)',
    wrong: 'sizes && isShared && !failure.retry',
    seed: 1,
  },
  {
    name: 'holding a record that fails alone',
    fault: 'held',
    file: 'pipeline/breaker/blame',
    right: "this.isWidespread(task, failure) ? 'widespread'",
    wrong: "true ? 'widespread'",
    seed: 1,
  },
  {
    name: 'ignoring the rate',
    fault: 'too fast',
    file: 'pipeline/run/runner',
    right: "limiter('all', config.rate,",
    wrong: "limiter('all', null,",
    seed: 1,
  },
  {
    name: 'queueing a failed record before the commit that lists it',
    fault: 'duplicated',
    file: 'pipeline/pipeline',
    right: 'await delivery.send(outputs, ran);',
    wrong: `const failed = ran.filter((task) => task.is('retrying') && task.arrivedWith.tries === 0 && !task.progress.position);
      await (await import('./retry-queue/requeue.js')).requeue(runtime, failed, deadline.timeLeft);
      await delivery.send(outputs, ran);`,
    seed: 1,
  },
  {
    name: 'replacing a mark before its ids are copied to the table',
    fault: 'duplicated',
    file: 'pipeline/exactly-once/retry-writer',
    right: 'await receipts.write(marked.filter((receipt) => !written.has(receipt)));',
    wrong: '',
    seed: 1,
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
    file: 'replay/plan/plan',
    right: 'request.stale ?? handlersChoice',
    wrong: 'request.stale',
  },
  'a refund behind a capture that is a dead letter': {
    fault: 'out of order',
    file: 'pipeline/ordering/order',
    right: "this.#rules.ordering === 'strict'",
    wrong: 'false',
  },
};
