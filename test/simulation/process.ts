/** One process of a function. Once it is dead, nothing that it waits for ever answers. */

import type { Runtime } from '../../shared/pipeline/runtime.js';
import type { ErasableArchive, OutgoingMessage, QueueEntry, SendResult } from '../../shared/ports.js';
import type { Environment } from './environment.js';
import type { Invocation } from './history.js';
import { SECOND, type Service } from './scenario.js';

/** After which an adapter gives up. */
const ADAPTER_TIMEOUT = 8 * SECOND;

export function namesIn(messages: { body: string }[]) {
  const found = messages.flatMap(({ body }) => [...body.matchAll(/"partition":(\d+),"offset":"(\d+)"/g)]);
  return found.map(([, partition, offset]) => `${partition}@${offset}`);
}

export class Process {
  readonly runtime: Runtime & { archive: ErasableArchive };
  readonly number: number;
  /** The one that it runs, or ran last. */
  invocation: Invocation | null = null;
  readonly #environment: Environment;
  #isRunning = true;
  #onDeath: (isAccident: boolean) => void = () => {};

  constructor(environment: Environment) {
    this.#environment = environment;
    this.number = ++environment.processes;
    const { archive, queue, state, time } = environment;
    const call = this.#call.bind(this);
    const write = <T>(effect: () => Promise<T>) => {
      environment.cost.tableWrites++;
      return call('state', effect);
    };
    const list = (service: Service, items: () => AsyncIterable<any>) => ({
      async *[Symbol.asyncIterator]() {
        yield* await call(service, async () => {
          const all = [];
          for await (const item of items()) all.push(item);
          return all;
        });
      },
    });
    this.runtime = {
      pipeline: 'orders',
      dlq: {},
      codeVersion: environment.codeVersion,
      random: environment.random.next,
      clock: {
        now: () => time.now,
        elapsed: () => environment.elapsed,
        sleep: (ms) => new Promise((resolve) => this.after(ms, resolve)),
        setTimer: (ms, callback) => this.after(ms, callback),
      },
      archive: {
        locate: (key) => archive.locate(key),
        put: (key, body) => call('archive', () => environment.store(key, body)),
        get: (key, version) => call('archive', () => archive.get(key, version)),
        remove: (key, version) => call('archive', () => archive.remove(key, version)),
        olderVersions: (prefix) => list('archive', () => archive.olderVersions(prefix)),
        list: (prefix) => list('archive', () => archive.list(prefix)),
        folders: (prefix) => call('archive', () => archive.folders(prefix)),
      },
      queue: {
        sendBatch: (entries) => call('queue', () => this.#enqueue(entries)),
        depth: () => call('queue', () => queue.depth()),
      },
      state: {
        get: (keys) => call('state', () => state.get(keys)),
        put: (key, value, options) => write(() => state.put(key, value, options)),
        delete: (key, options) => write(() => state.delete(key, options)),
        list: (group) => list('state', () => state.list(group)),
      },
      producer: { send: (messages, timeoutMs) => this.#produce(messages, timeoutMs) },
      telemetry: {
        emit: (document) =>
          void (this.#isRunning && environment.logs.push({ ...document, at: environment.elapsed })),
      },
      crashNotes: { watch: () => () => {}, causeOfDeath: async () => null },
    };
  }

  get isRunning() {
    return this.#isRunning;
  }

  whenDead(listener: (isAccident: boolean) => void) {
    this.#onDeath = listener;
  }

  /** An accident is a death that no record caused. */
  die(isAccident: boolean) {
    this.#isRunning = false;
    this.#onDeath(isAccident);
  }

  /** As in an endless loop: it does nothing more, and only Lambda's timeout ends it. */
  freeze() {
    this.#isRunning = false;
  }

  after(ms: number, callback: () => void) {
    return this.#environment.time.after(ms, () => this.#isRunning && callback());
  }

  #noteFault() {
    if (this.invocation) this.invocation.metFault = true;
  }

  /** A request that has left takes effect even if its sender dies, or stops waiting. */
  #call<T>(service: Service, effect: () => Promise<T>, timeout = ADAPTER_TIMEOUT): Promise<T> {
    const environment = this.#environment;
    const latency = () => environment.random.between(1, 20);
    return new Promise((resolve, reject) => {
      if (environment.strikes('crash') && this.#isRunning) {
        if (environment.random.chance(0.3)) this.die(true);
        else this.after(2 * latency(), () => this.die(true));
      }
      if (!this.#isRunning) return;
      const failAfter = (ms: number) => {
        this.#noteFault();
        if (service === 'state' && this.invocation) this.invocation.tableFailed = true;
        this.after(ms, () => reject(new Error(`${service} failed`)));
      };
      const outage = environment.outageOf(service);
      if (outage) return void failAfter(outage.hangs ? timeout : latency());
      const isAnswerLost = environment.strikes('lostAnswer');
      if (isAnswerLost) failAfter(timeout);
      environment.time.after(Math.min(latency(), timeout), () => {
        const result = effect();
        result.catch(() => {});
        if (!isAnswerLost) this.after(latency(), () => resolve(result));
      });
    });
  }

  async #enqueue(entries: QueueEntry[]) {
    const environment = this.#environment;
    const dropped = entries.filter(() => environment.strikes('failedEntry'));
    if (dropped.length > 0) this.#noteFault();
    const taken = entries.filter((entry) => !dropped.includes(entry));
    environment.cost.messages += taken.length;
    const late = (entry: QueueEntry) =>
      entry.delaySeconds <= 870 && environment.strikes('lateDelivery')
        ? { ...entry, delaySeconds: entry.delaySeconds + environment.random.between(1, 30) }
        : entry;
    const { failed } = taken.length > 0 ? await environment.queue.sendBatch(taken.map(late)) : { failed: [] };
    for (const entry of taken) {
      if (!environment.strikes('duplicate')) continue;
      for (const name of namesIn([entry])) environment.copied.add(name);
      await environment.queue.sendBatch([late(entry)]);
    }
    for (const wake of environment.queueWatchers) wake();
    return { failed: [...failed, ...dropped.map(({ id }) => ({ id, reason: 'InternalError' }))] };
  }

  async #produce(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    const environment = this.#environment;
    try {
      return await this.#call('broker', () => environment.broker.send(messages), timeoutMs);
    } catch (error) {
      const outputs = messages.filter(({ topic }) => topic === 'results');
      environment.failedSends.push(...outputs.map(({ value }) => JSON.parse(String(value)).name));
      return messages.map(() => ({ status: 'unknown', error: error as Error }));
    }
  }
}
