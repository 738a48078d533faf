/**
 * A month's bill for one partition, from the calls that the real pipeline makes in memory: npx tsx bench/cost.ts
 * The assumptions and prices are those of docs/performance.md.
 */
import { LocalLambda } from '../shared/adapters/local/local-lambda.js';
import { BusinessRuleError, consumer } from '../shared/entry/index.js';
import { kafkaEvent } from '../shared/entry/testing.js';

const SECONDS_RUN = 200;
const SECONDS_A_MONTH = 30 * 86_400;
const HANDLER_SECONDS = 0.01;
const CONCURRENCY = 16;
/** Of an invocation, beside the handler: the table, and whatever it stores. */
const OVERHEAD_SECONDS = 0.02;
/** Lambda's own START, END and REPORT lines. */
const LAMBDA_LOG_BYTES = 450;
const ARCHIVED_BYTES = 300;
const ARCHIVE_MONTHS = 3;
const DOLLARS = {
  gbSecond: 0.0000133334,
  invocation: 0.2e-6,
  sqs: 0.4e-6,
  put: 5e-6,
  storedByte: 0.023e-9,
  read: 0.125e-6,
  write: 0.625e-6,
  logByte: 0.5e-9,
};

/** Half of the failures are permanent, and the rest succeed at their first retry. */
const handler = consumer({
  process({ value: { fails } }: { value: { fails?: string } }, { attempt }) {
    if (fails === 'for good') throw new BusinessRuleError('refused');
    if (fails === 'once' && attempt === 1) throw Object.assign(new Error('failed'), { status: 500 });
  },
});

/** Calls `note` with the arguments and the result of each call. */
function watch(port: any, method: string, note: (args: any[], result: any) => void): void {
  const real = port[method].bind(port);
  port[method] = async (...args: unknown[]) => {
    const result = await real(...args);
    note(args, result);
    return result;
  };
}

const units = (value: unknown, bytes: number): number =>
  Math.ceil((JSON.stringify(value ?? null).length + 100) / bytes);

async function bill(rate: number, batchSize: number, failing: number): Promise<Record<string, number>> {
  const used = { invocations: 0, seconds: 0, sqs: 0, puts: 0, reads: 0, writes: 0, logBytes: 0 };
  const telemetry = {
    emit(line: unknown): void {
      used.logBytes += JSON.stringify(line).length;
    },
  };
  const lambda = new LocalLambda(
    (event, context) => {
      used.invocations++;
      used.seconds +=
        OVERHEAD_SECONDS + HANDLER_SECONDS * (event.Records ? 1 : Math.ceil(batchSize / CONCURRENCY));
      // A receive and a delete.
      if (event.Records) used.sqs += 2 * Math.ceil(event.Records.length / 10);
      return handler(event, context);
    },
    { telemetry },
  );
  const { state, archive } = lambda.runtime;
  watch(state, 'get', (_, items) => {
    for (const item of items) used.reads += units(item?.value, 4096);
  });
  watch(state, 'put', ([, value]) => (used.writes += units(value, 1024)));
  watch(state, 'delete', () => used.writes++);
  watch(archive, 'put', () => used.puts++);
  watch(lambda.queue, 'sendBatch', ([entries]) => (used.sqs += units(entries, 65_536)));
  watch(lambda.queue, 'depth', () => used.sqs++);

  const every = 2 / failing;
  for (let offset = 0; offset < rate * SECONDS_RUN; ) {
    const records = Array.from({ length: batchSize }, () => {
      const fails = { 1: 'for good', [1 + every / 2]: 'once' }[offset % every];
      const value = { fails, text: 'x'.repeat(680) };
      return { key: `key-${offset}`, value, offset: offset++, timestamp: lambda.clock.now() };
    });
    await lambda.invoke(kafkaEvent(records));
    lambda.clock.skipTo(lambda.clock.now() + (1000 * batchSize) / rate);
    await lambda.runDue();
  }
  await lambda.drain();

  const perSecond = (count: number): number => count / SECONDS_RUN;
  const monthly = (dollars: number): number => perSecond(dollars) * SECONDS_A_MONTH;
  const archived = ((rate * SECONDS_RUN * failing) / 2) * ARCHIVED_BYTES * ARCHIVE_MONTHS;
  const parts = {
    $lambda: monthly(used.seconds * DOLLARS.gbSecond + used.invocations * DOLLARS.invocation),
    $sqs: monthly(used.sqs * DOLLARS.sqs),
    $s3: monthly(used.puts * DOLLARS.put + archived * DOLLARS.storedByte),
    $dynamodb: monthly(used.reads * DOLLARS.read + used.writes * DOLLARS.write),
    $logs: monthly((used.logBytes + used.invocations * LAMBDA_LOG_BYTES) * DOLLARS.logByte),
  };
  const rates = Object.entries(used).map(([name, count]) => [`${name}/s`, perSecond(count)]);
  const $total = Object.values(parts).reduce((sum, dollars) => sum + dollars);
  const row: [string, number][] = Object.entries({ ...Object.fromEntries(rates), ...parts, $total });
  return Object.fromEntries(row.map(([name, value]) => [name, Number(value.toPrecision(3))]));
}

console.table({
  '10 a second, 0.1% fail': await bill(10, 5, 0.001),
  '1,000 a second, 0.1% fail': await bill(1000, 1000, 0.001),
  '1,000 a second, 5% fail': await bill(1000, 1000, 0.05),
});
