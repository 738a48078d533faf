/** Lambda's side: sandboxes, and the mappings that feed them. */
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import { RUNTIME } from '../../shared/runtime.js';
import type { Invocation, Produced } from './history.js';
import { namesIn, Process } from './process.js';
import { SECOND } from './scenario.js';
import type { World } from './world.js';

type Handler = (event: any, context: any) => Promise<any>;

const MAX_RECEIVES = 10;
const BATCH_WINDOW = 500;
const RESTART = 300;
const LONGEST_REDELIVERY_WAIT = 30 * SECOND;

/** Keeps its process between invocations, until that dies or a deploy replaces it. */
class Sandbox {
  readonly #world: World;
  readonly #handler: Handler;
  #process: Process | null = null;

  constructor(world: World, handler: Handler) {
    this.#world = world;
    this.#handler = handler;
  }

  async invoke(event: object, names: string[]): Promise<{ invocation: Invocation; response?: any }> {
    const world = this.#world;
    if (!this.#process?.isRunning || this.#process.runtime.codeVersion !== world.codeVersion) {
      await world.time.sleep(RESTART);
      this.#process = new Process(world);
    }
    const process = this.#process;
    const invocation: Invocation = {
      via: 'Records' in event ? 'queue' : 'kafka',
      process: process.number,
      names,
      from: world.time.now,
      to: world.time.now,
      result: 'died',
      metFault: false,
    };
    process.invocation = invocation;
    world.invocations.push(invocation);
    const deadline = world.time.now + world.scenario.functionTimeout;
    const context = {
      [RUNTIME]: process.runtime,
      process,
      awsRequestId: `request-${world.dice.random()}`,
      getRemainingTimeInMillis: () => deadline - world.time.now,
    };
    return new Promise((resolve) => {
      const cancel = world.time.after(world.scenario.functionTimeout, () => process.die(process.isRunning));
      const end = (result: Invocation['result'], response?: any) => {
        cancel();
        process.whenDead(() => {});
        resolve({ invocation: Object.assign(invocation, { result, to: world.time.now }), response });
      };
      process.whenDead((isAccident) => {
        world.deaths++;
        if (isAccident) world.killedWith.push(...names);
        end('died');
      });
      this.#handler(event, context).then(
        (response) => process.isRunning && end('returned', response),
        (error) => {
          if (!process.isRunning) return;
          world.logs.push({ thrown: error, at: world.elapsed });
          end('threw');
        },
      );
    });
  }
}

function isAcknowledged(world: World, invocation: Invocation) {
  const isLost = world.strikes('lostAcknowledgement');
  invocation.metFault ||= isLost;
  return !isLost;
}

function kafkaEvent(batch: Produced[]) {
  const records: Record<string, unknown[]> = {};
  for (const { partition, offset, timestamp, key, value, headers } of batch) {
    const bytes = (base64: string | null) =>
      base64 === null ? null : [...new Int8Array(Buffer.from(base64, 'base64'))];
    const listed = headers.map((header) => ({ [header.name]: bytes(header.value) }));
    records[`orders-${partition}`] ??= [];
    records[`orders-${partition}`]!.push({
      topic: 'orders',
      partition,
      offset,
      timestamp,
      key,
      value,
      headers: listed,
    });
  }
  return {
    eventSource: 'aws:kafka',
    eventSourceArn: 'arn:aws:kafka:us-east-1:123456789012:cluster/sim/1',
    records,
  };
}

/** Delivers `records` until each is committed. `progress.left` is how many are not. */
export async function pollKafka(
  world: World,
  handler: Handler,
  records: Produced[],
  progress: { left: number },
) {
  const { time, dice, scenario } = world;
  const sandbox = new Sandbox(world, handler);
  let failures = 0;
  for (let next = 0; next < records.length; ) {
    await time.sleep(Math.max(0, records[next]!.at + BATCH_WINDOW - time.now));
    const size = scenario.variesBatches ? dice.between(1, scenario.batchSize) : scenario.batchSize;
    const batch = records.slice(next, next + size).filter((record) => record.at <= time.now);
    const { invocation } = world.outageOf('start-up')
      ? { invocation: null }
      : await sandbox.invoke(
          kafkaEvent(batch),
          batch.map((record) => record.name),
        );
    const ok = invocation?.result === 'returned';
    failures = ok ? 0 : failures + 1;
    if (!ok) await time.sleep(Math.min(SECOND * failures, LONGEST_REDELIVERY_WAIT));
    else if (isAcknowledged(world, invocation)) {
      next += batch.length;
      progress.left -= batch.length;
    }
  }
}

function untilVisible(world: World) {
  return new Promise<void>((resolve) => {
    const [next] = world.queue.messages;
    const wake = () => {
      cancel();
      world.queueWatchers.delete(wake);
      resolve();
    };
    const cancel = next ? world.time.after(next.visibleAt - world.time.now, wake) : () => {};
    world.queueWatchers.add(wake);
  });
}

/** Never ends, but waits on nothing while the queue is empty. */
export async function pollQueue(world: World, handler: Handler) {
  const { queue, scenario } = world;
  const retry = new Sandbox(world, handler);
  const lastResort = new Sandbox(world, (event, context) =>
    handleLastResort(event, context, context[RUNTIME]),
  );
  for (;;) {
    const size = scenario.variesBatches ? world.dice.between(1, 10) : 10;
    const messages = queue.receive({ messages: size, bytes: 6 * 1024 * 1024 }, 6 * scenario.functionTimeout);
    if (messages.length === 0) await untilVisible(world);
    const spent = messages.filter((message) => message.receiveCount > MAX_RECEIVES);
    const live = world.outageOf('start-up') ? [] : messages.filter((message) => !spent.includes(message));
    world.redriven.push(...namesIn(spent));
    for (const [sandbox, batch] of [
      [lastResort, spent],
      [retry, live],
    ] as const) {
      if (batch.length === 0) continue;
      const { invocation, response } = await sandbox.invoke(queueEvent(batch), namesIn(batch));
      if (invocation.result !== 'returned') continue;
      const failed = response.batchItemFailures.map((failure: any) => failure.itemIdentifier);
      for (const message of batch) {
        if (!failed.includes(message.id) && isAcknowledged(world, invocation)) queue.delete(message);
      }
    }
  }
}
