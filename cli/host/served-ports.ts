/** The command's side of `remote-runtime.ts`. */
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import type { ExactlyOnceSetup, Runtime } from '../../shared/pipeline/runtime.js';
import type { SendResult, Transaction } from '../../shared/ports.js';
import { toPlainError } from './channel.js';
import type { ParentMethods, PlainSendResult, RuntimeFacts } from './protocol.js';

export type PartitionCount = (topic: string) => Promise<number | null>;

const plainResult = (result: SendResult): PlainSendResult =>
  'error' in result ? { ...result, error: toPlainError(result.error) } : result;

const setupFacts = ({
  transactions: _,
  receipts: __,
  ...facts
}: ExactlyOnceSetup): RuntimeFacts['exactlyOnce'] => facts;

export class ServedPorts implements ParentMethods {
  /** How the process died, by each token that was being watched. */
  readonly deaths = new Map<string, string>();
  readonly partitionCount: PartitionCount;
  readonly #transactions = new Map<string, Transaction>();
  #runtime!: Runtime;
  #serial = 0;

  constructor(partitionCount: PartitionCount = async () => null) {
    this.partitionCount = (topic) => partitionCount(topic).catch(() => null);
  }

  get virtualClock(): VirtualClock | null {
    // No runtime is served while the first process loads.
    return this.#runtime?.clock instanceof VirtualClock ? this.#runtime.clock : null;
  }

  /** Serves this runtime's ports from now on. */
  serve(runtime: Runtime, codeVersion: string): RuntimeFacts {
    if (runtime !== this.#runtime) this.#serial++;
    this.#runtime = runtime;
    return {
      serial: this.#serial,
      pipeline: runtime.pipeline,
      dlq: runtime.dlq,
      codeVersion,
      archiveRoot: runtime.archive.locate(''),
      hasProducer: runtime.producer !== null,
      exactlyOnce: runtime.exactlyOnce && setupFacts(runtime.exactlyOnce),
      skipped: this.virtualClock?.skipped ?? null,
    };
  }

  port: ParentMethods['port'] = async (name, method, args) => {
    const port = { ...this.#runtime, ...this.#runtime.exactlyOnce }[name] as object;
    const result = Reflect.apply(Reflect.get(port, method), port, args);
    if (method !== 'list') return result;
    const items: unknown[] = [];
    for await (const item of result as AsyncIterable<unknown>) items.push(item);
    return items;
  };

  send: ParentMethods['send'] = async (messages, timeoutMs) => {
    const results = (await this.#runtime.producer?.send(messages, timeoutMs)) ?? [];
    return results.map(plainResult);
  };

  begin: ParentMethods['begin'] = async (writer, timeoutMs) => {
    const { transactions } = this.#runtime.exactlyOnce as ExactlyOnceSetup;
    const transaction = await transactions.begin(writer, timeoutMs);
    this.#transactions.set(writer.transactionalId, transaction);
    return transaction.mark;
  };

  commit: ParentMethods['commit'] = async ({ transactionalId }, messages, mark, timeoutMs) => {
    const transaction = this.#transactions.get(transactionalId) as Transaction;
    return (await transaction.commit(messages, mark, timeoutMs)).map(plainResult);
  };

  emit: ParentMethods['emit'] = (document) => this.#runtime.telemetry.emit(document);
  observe: ParentMethods['observe'] = (outcomes) => this.#runtime.observe?.(outcomes);
  causeOfDeath: ParentMethods['causeOfDeath'] = (token) => this.deaths.get(token) ?? null;
}
