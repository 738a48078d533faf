/** The command's side of `remote-runtime.ts`. */
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import type { Runtime } from '../../shared/pipeline/runtime.js';
import { toPlainError } from './channel.js';
import type { ParentMethods, RuntimeFacts } from './protocol.js';

export type PartitionCount = (topic: string) => Promise<number | null>;

export class ServedPorts implements ParentMethods {
  /** How the process died, by each token that was being watched. */
  readonly deaths = new Map<string, string>();
  readonly partitionCount: PartitionCount;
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
      skipped: this.virtualClock?.skipped ?? null,
    };
  }

  port: ParentMethods['port'] = async (name, method, args) => {
    const port = this.#runtime[name] as object;
    const result = Reflect.apply(Reflect.get(port, method), port, args);
    if (method !== 'list') return result;
    const items: unknown[] = [];
    for await (const item of result as AsyncIterable<unknown>) items.push(item);
    return items;
  };

  send: ParentMethods['send'] = async (messages, timeoutMs) => {
    const results = (await this.#runtime.producer?.send(messages, timeoutMs)) ?? [];
    return results.map((result) =>
      'error' in result ? { ...result, error: toPlainError(result.error) } : result,
    );
  };

  emit: ParentMethods['emit'] = (document) => this.#runtime.telemetry.emit(document);
  observe: ParentMethods['observe'] = (outcomes) => this.#runtime.observe?.(outcomes);
  causeOfDeath: ParentMethods['causeOfDeath'] = (token) => this.deaths.get(token) ?? null;
}
