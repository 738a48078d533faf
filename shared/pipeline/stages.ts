/** Makes one invocation's stages, and gives each what it uses. Only `pipeline.ts` sees them all. */
import type { Context } from 'aws-lambda';
import { Breaker } from './breaker/breaker.js';
import type { Config } from './config.js';
import { Deadline } from './deadline.js';
import { atLeastOnce, type Delivery } from './delivery.js';
import { type Memory, memoryOf } from './memory.js';
import { Leases } from './ordering/leases.js';
import { Order } from './ordering/order.js';
import { RulesAnnouncer } from './ordering/rules.js';
import { AbandonedCalls } from './run/abandoned-calls.js';
import { Hooks } from './run/hooks.js';
import { invocationFacts } from './run/invocation-facts.js';
import { Judge } from './run/judge.js';
import { Publisher } from './run/publisher.js';
import { Runner } from './run/runner.js';
import type { Runtime } from './runtime.js';
import type { SettleScope } from './settle/outcomes.js';
import { StoredValues } from './shared-values.js';
import { StateTable } from './state-table.js';
import { RetryRequests } from './waiting/retry-requests.js';
import { Waits } from './waiting/waits.js';

export interface Stages {
  runtime: Runtime;
  config: Config;
  memory: Memory;
  deadline: Deadline;
  table: StateTable;
  shared: StoredValues;
  order: Order;
  abandoned: AbandonedCalls;
  announcer: RulesAnnouncer;
  leases: Leases;
  breaker: Breaker;
  hooks: Hooks;
  runner: Runner;
  publisher: Publisher;
  delivery: Delivery;
  settling: SettleScope;
  waits: Waits;
}

export async function createStages(
  runtime: Runtime,
  config: Config,
  lambda: Context,
  origin: 'kafka' | 'queue',
): Promise<Stages> {
  const memory = memoryOf(runtime);
  const deadline = new Deadline(runtime.clock, lambda, config.timeout);
  const { timeLeft } = deadline;
  const table = new StateTable(runtime, timeLeft);
  const shared = new StoredValues(runtime.state, memory.idleBatches);
  const order = new Order(config.order, origin);
  const abandoned = new AbandonedCalls(runtime, order);
  const announcer = new RulesAnnouncer(config.order, memory);
  const requests = new RetryRequests();
  const leases = new Leases(
    { ...runtime, tally: memory.tally },
    table,
    deadline,
    config.order.ordering === 'strict',
  );
  const breaker = new Breaker({ runtime, config, origin, table, memory, order, requests, timeLeft });
  const hooks = new Hooks(config, runtime);
  const judge = new Judge({
    config,
    ports: runtime,
    hooks,
    blame: breaker.blame,
    requests,
    keyQueues: leases,
  });
  const publisher = new Publisher(runtime, judge, timeLeft, shared);
  const delivery = config.isExactlyOnce
    ? new (await import('./exactly-once/exactly-once.js')).ExactlyOnce({
        runtime,
        order,
        publisher,
        timeLeft,
      })
    : atLeastOnce(publisher, config.order.ordering === 'strict' ? order : null);
  const runner = new Runner({
    config,
    ports: runtime,
    lambda,
    origin,
    deadline,
    table,
    memory,
    order,
    abandoned,
    judge,
    publisher,
  });
  const settling = {
    runtime,
    lambda,
    timeLeft,
    dropHeaders: config.dropHeaders,
    tracer: config.tracer,
    hooks,
  };
  invocationFacts.set(lambda, {
    pipeline: runtime.pipeline,
    shared,
    predecessorOf: (task) => runner.predecessorOf(task),
  });
  return {
    runtime,
    config,
    memory,
    deadline,
    table,
    shared,
    order,
    abandoned,
    announcer,
    leases,
    breaker,
    hooks,
    runner,
    publisher,
    delivery,
    settling,
    waits: new Waits({ settling, table, memory, breaker, requests }),
  };
}
