/** Lambda's side: sandboxes, and the mappings that feed them. */
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import { RUNTIME } from '../../shared/runtime.js';
import type { Produced } from './history.js';
import { Process } from './process.js';
import { SECOND } from './scenario.js';
import type { World } from './world.js';

type Handler = (event: any, context: any) => Promise<any>;
type Result = { ok: true; response: any } | { ok: false };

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

  async invoke(event: object, names: string[]): Promise<Result> {
    const world = this.#world;
    if (!this.#process?.isRunning || this.#process.runtime.codeVersion !== world.codeVersion) {
      await world.time.sleep(RESTART);
      this.#process = new Process(world);
    }
    const process = this.#process;
    world.cost.invocations++;
    const deadline = world.time.now + world.scenario.functionTimeout;
    const context = {
      [RUNTIME]: process.runtime,
      process,
      via: 'Records' in event ? 'queue' : 'kafka',
      awsRequestId: `request-${world.dice.random()}`,
      getRemainingTimeInMillis: () => deadline - world.time.now,
    };
    return new Promise((resolve) => {
      const cancel = world.time.after(world.scenario.functionTimeout, () => process.die(process.isRunning));
      const end = (result: Result) => {
        cancel();
        process.whenDead(() => {});
        resolve(result);
      };
      process.whenDead((isAccident) => {
        world.deaths++;
        if (isAccident) world.killedWith.push(...names);
        end({ ok: false });
      });
      this.#handler(event, context).then(
        (response) => process.isRunning && end({ ok: true, response }),
        (error) => {
          if (!process.isRunning) return;
          world.logs.push({ thrown: error, at: world.elapsed });
          end({ ok: false });
        },
      );
    });
  }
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
    const { ok } = world.outageOf('start-up')
      ? { ok: false }
      : await sandbox.invoke(
          kafkaEvent(batch),
          batch.map((record) => record.name),
        );
    failures = ok ? 0 : failures + 1;
    if (!ok) await time.sleep(Math.min(SECOND * failures, LONGEST_REDELIVERY_WAIT));
    else if (!world.strikes('lostAcknowledgement')) {
      next += batch.length;
      progress.left -= batch.length;
    }
  }
}

function namesIn(messages: { body: string }[]) {
  const found = messages.flatMap(({ body }) => [...body.matchAll(/"partition":(\d+),"offset":"(\d+)"/g)]);
  return found.map(([, partition, offset]) => `${partition}@${offset}`);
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
      const result = await sandbox.invoke(queueEvent(batch), namesIn(batch));
      if (!result.ok) continue;
      const failed = result.response.batchItemFailures.map((failure: any) => failure.itemIdentifier);
      for (const message of batch) {
        if (!failed.includes(message.id) && !world.strikes('lostAcknowledgement')) queue.delete(message);
      }
    }
  }
}
