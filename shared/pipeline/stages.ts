/** Makes one invocation's stages, and gives each what it uses. Only `pipeline.ts` sees them all. */
import type { Context } from 'aws-lambda';
import { Breaker } from './breaker/breaker.js';
import type { Config } from './config.js';
import { Deadline } from './deadline.js';
import { type Memory, memoryOf } from './memory.js';
import { BlockedKeys } from './ordering/blocked-keys.js';
import { IsolatedRuns } from './poison/isolated-run.js';
import { Hooks } from './run/hooks.js';
import { Judge } from './run/judge.js';
import { Runner } from './run/runner.js';
import type { Runtime } from './runtime.js';
import type { SettleScope } from './settle/outcomes.js';
import { StateTable } from './state-table.js';

export interface Stages {
  runtime: Runtime;
  config: Config;
  memory: Memory;
  deadline: Deadline;
  table: StateTable;
  blockedKeys: BlockedKeys;
  hooks: Hooks;
  runner: Runner;
  breaker: Breaker;
  isolated: IsolatedRuns;
  settling: SettleScope;
}

export function createStages(
  runtime: Runtime,
  config: Config,
  lambda: Context,
  origin: 'kafka' | 'queue',
): Stages {
  const memory = memoryOf(runtime);
  const deadline = new Deadline(runtime.clock, lambda, config.timeout);
  const { timeLeft } = deadline;
  const table = new StateTable(runtime, timeLeft);
  const blockedKeys = new BlockedKeys(config.ordering);
  const hooks = new Hooks(config, runtime);
  const judge = new Judge(config, runtime, hooks);
  const stats = { calls: 0, latencies: [] };
  const runner = new Runner({ config, ports: runtime, lambda, deadline, memory, blockedKeys, judge, stats });
  const breaker = new Breaker({ runtime, config, origin, table, memory, blockedKeys, runner, timeLeft });
  const isolated = new IsolatedRuns({
    runtime,
    config,
    table,
    deadline,
    memory,
    blockedKeys,
    breaker,
    runner,
  });
  const settling = {
    runtime,
    lambda,
    timeLeft,
    dropHeaders: config.dropHeaders,
    tracer: config.tracer,
    hooks,
  };
  return {
    runtime,
    config,
    memory,
    deadline,
    table,
    blockedKeys,
    hooks,
    runner,
    breaker,
    isolated,
    settling,
  };
}
