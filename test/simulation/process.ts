/** One process of a function. Once it is dead, nothing that it waits for ever answers. */

import type { Runtime } from '../../shared/pipeline/runtime.js';
import type {
  ErasableArchive,
  OutgoingMessage,
  QueueEntry,
  SendResult,
  StateStore,
  TopicReader,
  Transactions,
} from '../../shared/ports.js';
import type { Environment } from './environment.js';
import type { Invocation } from './history.js';
import { OUTPUT_TOPICS, SECOND, type Service } from './scenario.js';

/** After which an adapter gives up. */
const ADAPTER_TIMEOUT = 8 * SECOND;

export class Process {
  readonly runtime: Runtime & { archive: ErasableArchive };
  readonly reader: TopicReader;
  readonly number: number;
  /** The one that it runs, or ran last. */
  invocation: Invocation | null = null;
  /** It has ended itself, to stop a call that ignores its signal. */
  hasRestarted = false;
  readonly #environment: Environment;
  #isRunning = true;
  /** Nothing happens in it before then. */
  #frozenUntil = 0;
  #onDeath: (isAccident: boolean) => void = () => {};

  constructor(environment: Environment) {
    this.#environment = environment;
    this.number = ++environment.processes;
    const { archive, queue, state, topic, time } = environment;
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
    const table: StateStore = {
      get: (keys) => {
        environment.cost.tableReads += keys.length;
        return call('state', () => state.get(keys));
      },
      put: (key, value, options) => write(() => state.put(key, value, options)),
      delete: (key, options) => write(() => state.delete(key, options)),
      list: (group, prefix) => list('state', () => state.list(group, prefix)),
    };
    this.reader = {
      partitions: () => call('broker', () => topic.partitions()),
      offsetAt: (_, partition, timestamp) => call('broker', () => topic.offsetAt(partition, timestamp)),
      read: (_, partition, from) => call('broker', () => topic.read(partition, from)),
    };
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
      state: table,
      exactlyOnce: {
        transactions: this.#transactions(),
        prefix: 'orders',
        retryMarkTopic: 'orders.quarantine',
        receipts: table,
        archiveRetentionDays: null,
        isQueueDurable: true,
      },
      producer: { send: (messages, timeoutMs) => this.#produce(messages, timeoutMs) },
      telemetry: {
        emit: (document) =>
          void (this.#isRunning && environment.logs.push({ ...document, at: environment.elapsed })),
      },
      stopCalls: () => {
        this.hasRestarted = true;
        this.die(true);
        return new Promise(() => {});
      },
      crashNotes: { watch: () => () => {}, causeOfDeath: async () => null },
    };
  }

  get isRunning() {
    return this.#isRunning;
  }

  /** It has been frozen, and another process has taken its work over. */
  get hasBeenReplaced() {
    return this.#frozenUntil > 0;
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
    const { time } = this.#environment;
    let cancel = time.after(ms, () => {
      if (time.now < this.#frozenUntil) cancel = this.after(this.#frozenUntil - time.now, callback);
      else if (this.#isRunning) callback();
    });
    return () => cancel();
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
      if (service === 'state' && this.invocation) this.invocation.tableCalls++;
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
      for (const name of environment.namesIn([entry])) environment.copied.add(name);
      await environment.queue.sendBatch([late(entry)]);
    }
    for (const wake of environment.queueWatchers) wake();
    return { failed: [...failed, ...dropped.map(({ id }) => ({ id, reason: 'InternalError' }))] };
  }

  #transactions(): Transactions {
    const environment = this.#environment;
    const { transactions, scenario, random, time } = environment;
    const call = async <T>(effect: () => Promise<T>, timeoutMs: number) => {
      if (environment.strikes('frozenWriter') && !this.hasBeenReplaced) {
        this.#frozenUntil = time.now + scenario.functionTimeout + random.between(1, 40 * SECOND);
        await this.runtime.clock.sleep(0);
      }
      return this.#call('broker', effect, timeoutMs);
    };
    return {
      readMark: (writer, timeoutMs) => call(() => transactions.readMark(writer), timeoutMs),
      begin: async (writer, timeoutMs) => {
        const transaction = await call(() => transactions.begin(writer), timeoutMs);
        return {
          mark: transaction.mark,
          commit: (messages, mark, timeoutMs) =>
            call(() => transaction.commit(messages, mark, timeoutMs), timeoutMs).catch((error) => {
              this.#noteFailedSend(messages);
              throw error;
            }),
        };
      },
    };
  }

  #noteFailedSend(messages: readonly OutgoingMessage[]) {
    const outputs = messages.filter(({ topic }) => topic === OUTPUT_TOPICS[0]);
    this.#environment.failedSends.push(...outputs.map(({ value }) => JSON.parse(String(value)).name));
  }

  async #produce(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    const environment = this.#environment;
    try {
      return await this.#call('broker', () => environment.broker.send(messages), timeoutMs);
    } catch (error) {
      this.#noteFailedSend(messages);
      return messages.map(() => ({ status: 'unknown', error: error as Error }));
    }
  }
}
