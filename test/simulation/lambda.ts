/** Lambda's side: sandboxes, and the mappings that feed them. */
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { RUNTIME } from '../../shared/pipeline/runtime.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import type { Environment } from './environment.js';
import type { Invocation, Produced } from './history.js';
import { Process } from './process.js';
import { SECOND } from './scenario.js';

type Handler = (event: any, context: any) => Promise<any>;
/** Each process loads the code anew. */
type LoadHandler = (process: Process) => Handler;

const MAX_RECEIVES = 10;
const BATCH_WINDOW = 500;
const RESTART = 300;
const LONGEST_REDELIVERY_WAIT = 30 * SECOND;

/** Keeps its process between invocations, until that dies or a deploy replaces it. */
class Sandbox {
  readonly #environment: Environment;
  readonly #load: LoadHandler;
  #handler!: Handler;
  #process: Process | null = null;

  constructor(environment: Environment, load: LoadHandler) {
    this.#environment = environment;
    this.#load = load;
  }

  async invoke(event: object, names: string[]): Promise<{ invocation: Invocation; response?: any }> {
    const environment = this.#environment;
    if (
      !this.#process?.isRunning ||
      this.#process.hasBeenReplaced ||
      this.#process.runtime.codeVersion !== environment.codeVersion
    ) {
      await environment.time.sleep(RESTART);
      this.#process = new Process(environment);
      this.#handler = this.#load(this.#process);
    }
    const process = this.#process;
    const invocation: Invocation = {
      via: 'Records' in event ? 'queue' : 'kafka',
      process: process.number,
      codeVersion: process.runtime.codeVersion,
      names,
      from: environment.time.now,
      to: environment.time.now,
      result: 'died',
      metFault: false,
      tableCalls: 0,
    };
    process.invocation = invocation;
    environment.invocations.push(invocation);
    const deadline = environment.time.now + environment.scenario.functionTimeout;
    const context = {
      [RUNTIME]: process.runtime,
      awsRequestId: `request-${environment.random.next()}`,
      getRemainingTimeInMillis: () => deadline - environment.time.now,
    };
    return new Promise((resolve) => {
      const cancel = environment.time.after(environment.scenario.functionTimeout, () => {
        if (process.hasBeenReplaced) onDeath(true);
        else process.die(process.isRunning);
      });
      const end = (result: Invocation['result'], response?: any) => {
        cancel();
        process.whenDead(() => {});
        resolve({ invocation: Object.assign(invocation, { result, to: environment.time.now }), response });
      };
      const onDeath = (isAccident: boolean) => {
        if (process.hasRestarted) return end('restarted');
        environment.deaths++;
        if (isAccident) environment.killedWith.push(...names);
        end('died');
      };
      process.whenDead(onDeath);
      const isHeard = () => process.isRunning && !process.hasBeenReplaced;
      this.#handler(event, context).then(
        (response) => isHeard() && end('returned', response),
        (error) => {
          if (!isHeard()) return;
          environment.logs.push({ thrown: error, at: environment.elapsed });
          end('threw');
        },
      );
    });
  }
}

function isAcknowledged(environment: Environment, invocation: Invocation) {
  const isLost = environment.strikes('lostAcknowledgement');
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

/** Delivers `records` until each is committed. */
async function deliver(environment: Environment, sandbox: Sandbox, records: Produced[]) {
  const { time, random, scenario, committedAt } = environment;
  const namesOf = (some: Produced[]) => some.map(({ name }) => name);
  let failures = 0;
  for (let next = 0; next < records.length; ) {
    await time.sleep(Math.max(0, records[next]!.at + BATCH_WINDOW - time.now));
    const size = scenario.variesBatches ? random.between(1, scenario.batchSize) : scenario.batchSize;
    const batch = records.slice(next, next + size).filter((record) => record.at <= time.now);
    const { invocation } = environment.outageOf('start-up')
      ? { invocation: null }
      : await sandbox.invoke(kafkaEvent(batch), namesOf(batch));
    const ok = invocation?.result === 'returned';
    failures = ok ? 0 : failures + 1;
    if (!ok) await time.sleep(Math.min(SECOND * failures, LONGEST_REDELIVERY_WAIT));
    if (!ok || !isAcknowledged(environment, invocation)) continue;

    next += batch.length;
    const fresh = batch.filter(({ name }) => !committedAt.has(name));
    for (const { name } of fresh) committedAt.set(name, time.now);
    const rewind = fresh.find(({ rewind }) => rewind)?.rewind;
    if (!rewind) continue;
    const again = records.slice(Math.max(0, next - rewind.by), next);
    environment.rewinds.push({ from: time.now, to: time.now + rewind.takes, names: namesOf(again) });
    next -= again.length;
    await time.sleep(rewind.takes);
  }
}

/** Each poller has its own partitions, and keeps its process when the topic is made again. */
export async function pollKafka(environment: Environment, load: LoadHandler) {
  const { topic, time, transactions, scenario } = environment;
  const sandboxes = Array.from({ length: scenario.pollers }, () => new Sandbox(environment, load));
  for (;;) {
    const recordsOf = (poller: number) =>
      topic.current.filter(({ partition }) => partition % scenario.pollers === poller);
    await Promise.all(sandboxes.map((sandbox, poller) => deliver(environment, sandbox, recordsOf(poller))));
    if (topic.remadeAt === undefined) return;
    await time.sleep(topic.remadeAt - time.now);
    topic.remake();
    transactions.dropMarks('orders');
  }
}

function untilVisible(environment: Environment) {
  return new Promise<void>((resolve) => {
    const [next] = environment.queue.messages;
    const wake = () => {
      cancel();
      environment.queueWatchers.delete(wake);
      resolve();
    };
    const cancel = next ? environment.time.after(next.visibleAt - environment.time.now, wake) : () => {};
    environment.queueWatchers.add(wake);
  });
}

/** Never ends, but waits on nothing while the queue is empty. */
export async function pollQueue(environment: Environment, load: LoadHandler) {
  const { queue, scenario } = environment;
  const retry = new Sandbox(environment, load);
  const lastResort = new Sandbox(
    environment,
    () => (event, context) => handleLastResort(event, context, context[RUNTIME]),
  );
  for (;;) {
    const size = scenario.variesBatches ? environment.random.between(1, 10) : 10;
    const messages = queue.receive({ messages: size, bytes: 6 * 1024 * 1024 }, 6 * scenario.functionTimeout);
    if (messages.length === 0) await untilVisible(environment);
    const spent = messages.filter((message) => message.receiveCount > MAX_RECEIVES);
    const live = environment.outageOf('start-up')
      ? []
      : messages.filter((message) => !spent.includes(message));
    environment.redriven.push(...environment.namesIn(spent));
    for (const [sandbox, batch] of [
      [lastResort, spent],
      [retry, live],
    ] as const) {
      if (batch.length === 0) continue;
      const { invocation, response } = await sandbox.invoke(queueEvent(batch), environment.namesIn(batch));
      if (invocation.result !== 'returned') continue;
      const failed = response.batchItemFailures.map((failure: any) => failure.itemIdentifier);
      for (const message of batch) {
        if (!failed.includes(message.id) && isAcknowledged(environment, invocation)) queue.delete(message);
      }
    }
  }
}
