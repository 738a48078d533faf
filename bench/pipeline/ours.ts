/** The built package, with sinks that count what they are given and keep none of it, and a table in memory. */
import { systemClock } from '../../dist/shared/adapters/local/clocks.js';
import { MemoryState } from '../../dist/shared/adapters/local/memory-state.js';
import { addMetrics, noCounts } from '../../dist/shared/adapters/local/metric-counts.js';
import { consumer } from '../../dist/shared/entry/index.js';
import { RUNTIME } from '../../dist/shared/pipeline/runtime.js';

export function pipeline(options: any) {
  const handler = consumer(options);
  let counts = noCounts();
  let calls: Record<string, number> = {};
  const counted =
    (name: string, answer: (...args: any[]) => unknown) =>
    async (...args: any[]) => {
      calls[name] = (calls[name] ?? 0) + 1;
      return answer(...args);
    };
  const table = new MemoryState(systemClock);
  const runtime = {
    pipeline: 'bench',
    dlq: {},
    codeVersion: 'bench',
    clock: systemClock,
    random: Math.random,
    archive: { put: counted('S3 puts', () => {}) },
    queue: {
      sendBatch: counted('SQS sends', () => ({ failed: [] })),
      depth: counted('SQS depth checks', () => 0),
    },
    producer: { send: counted('Kafka sends', (messages) => messages.map(() => ({ status: 'sent' }))) },
    state: {
      get: counted('DynamoDB reads', (keys) => table.get(keys)),
      put: counted('DynamoDB writes', (key, value, write) => table.put(key, value, write)),
      delete: counted('DynamoDB writes', (key, condition) => table.delete(key, condition)),
      list: (group: string, prefix?: string) => table.list(group, prefix),
    },
    // Printing is left out, but not the serializing that comes before it.
    telemetry: { emit: (document: any) => JSON.stringify(document) && addMetrics(counts, document) },
  };
  const context: any = { [RUNTIME]: runtime, awsRequestId: 'bench', getRemainingTimeInMillis: () => 120_000 };
  return async (event: unknown) => {
    counts = noCounts();
    calls = {};
    await handler(event, context);
    return { counts, calls };
  };
}
