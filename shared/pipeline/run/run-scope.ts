/** What the parts of a run are given. */
import type { Context } from 'aws-lambda';
import type { Ports } from '../../ports.js';
import type { Config } from '../config.js';
import type { Deadline } from '../deadline.js';
import type { Memory } from '../memory.js';
import type { Order } from '../ordering/order.js';
import type { RouteConfig } from '../routes.js';
import type { StateTable } from '../state-table.js';
import type { AbandonedCalls } from './abandoned-calls.js';
import type { Judge } from './judge.js';
import type { Publisher } from './publisher.js';

export interface RunOptions {
  concurrency: number;
  /** Stop once so many keys have failed in a row. */
  stopAfter: number;
  /** Give each record a call of its own, so that each has its own outcome. */
  alone: boolean;
  /** See `early-timeout.ts`. */
  timesOutEarly: boolean;
}

export interface RunnerDependencies {
  config: Config;
  ports: Pick<Ports, 'clock' | 'random'>;
  lambda: Context;
  origin: 'kafka' | 'queue';
  deadline: Deadline;
  table: StateTable;
  memory: Pick<Memory, 'timedOutTries'>;
  order: Order;
  abandoned: AbandonedCalls;
  judge: Judge;
  publisher: Publisher;
}

export interface RunScope extends RunnerDependencies {
  /** Calls of the handler in this invocation, a sample of their milliseconds, and the batch routes where one succeeded. */
  stats: { calls: number; latencies: number[]; succeededOn: Set<RouteConfig> };
}
