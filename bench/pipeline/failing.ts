/** What failures cost, in time and in outside calls. */
import { BusinessRuleError, RetryableError } from '../../dist/shared/entry/index.js';
import { BATCH, badLineAt, eventOf, eventText, lineAt } from './earthquakes.js';
import { perSecond, type Row, ratio, takeTurns } from './measure.js';
import { pipeline } from './ours.js';

const throwing = (error: () => Error) => () => {
  throw error();
};

export async function failingRows(): Promise<Row[]> {
  const accepting = pipeline({ process() {} });
  const contender = (valueAt: (index: number) => string, deadLettered: number, invoke = accepting) => {
    const event = eventOf(eventText(valueAt));
    return {
      records: BATCH,
      expected: deadLettered,
      prepare: () => async () => (await invoke(event.fresh())).counts.deadLettered,
    };
  };
  const healthy = contender(lineAt, 0);
  const rare = await takeTurns(
    { healthy, some: contender((index) => (index % 100 ? lineAt : badLineAt)(index), BATCH / 100) },
    { rounds: 61, warmUp: 20 },
  );
  const refusing = pipeline({ process: throwing(() => new BusinessRuleError('refused')) });
  const all = await takeTurns(
    { healthy, broken: contender(badLineAt, BATCH), refused: contender(lineAt, BATCH, refusing) },
    { rounds: 21, warmUp: 3 },
  );
  const [some, broken, refused] = [
    ratio(rare.healthy, rare.some),
    ratio(all.healthy, all.broken),
    ratio(all.healthy, all.refused),
  ];
  return [
    {
      work: '1% bad records, in-memory sinks',
      target: '0.9 of the healthy rate',
      measured: some.text,
      holds: some.value >= 0.9,
    },
    {
      work: 'Every record bad, gzip included',
      target: '0.2 of the healthy rate',
      measured: `${broken.text}; ${perSecond(all.broken)}`,
      holds: broken.value >= 0.2,
    },
    {
      work: 'The handler refuses every record',
      target: '0.2 of the healthy rate',
      measured: `${refused.text}; ${perSecond(all.refused)}`,
      holds: refused.value >= 0.2,
    },
  ];
}

export async function callRows(): Promise<Row[]> {
  const callsOf = async (options: object, valueAt = lineAt) => {
    const invoke = pipeline(options);
    // A partition's first batch also makes its items in the table.
    await invoke(eventOf(eventText(badLineAt, { count: 1 })).fresh());
    return (await invoke(eventOf(eventText(valueAt)).fresh())).calls;
  };
  const healthy = await callsOf({ process() {} });
  const refuse = throwing(() => new BusinessRuleError('refused'));
  const bad = await callsOf({ process: refuse }, (index) => (index % 2 ? lineAt : badLineAt)(index));
  const retries = await callsOf({ breaker: false, process: throwing(() => new RetryableError('later')) });
  const inWords = (calls: object): string =>
    Object.entries(calls)
      .map(([name, count]) => `${name}: ${count}`)
      .join(', ') || 'none';
  return [
    {
      work: 'Outside calls, batch of 5,000',
      target: 'healthy: one read; bad: a put for each error type; retries: full batches',
      measured: `Healthy: ${inWords(healthy)}. Two error types: ${inWords(bad)}. All retried: ${inWords(retries)}`,
      holds:
        inWords(healthy) === 'DynamoDB reads: 1' &&
        bad['S3 puts'] === 2 &&
        (retries['SQS sends'] as number) <= BATCH / 10,
    },
  ];
}
