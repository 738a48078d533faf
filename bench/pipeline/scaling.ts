/** Concurrency, and growth with the size of a batch. */
import { setTimeout as delay } from 'node:timers/promises';
import { eventOf, eventText, lineAt, type Shape } from './earthquakes.js';
import { type Row, ratio, takeTurns } from './measure.js';
import { pipeline } from './ours.js';

/** Several batches make one turn, so that a small batch bears its share of garbage collection. */
function contender(invoke: ReturnType<typeof pipeline>, shape: Shape & { count: number }, batches = 1) {
  const text = eventText(lineAt, shape);
  const events = Array.from({ length: batches }, () => eventOf(text));
  return {
    records: shape.count * batches,
    expected: shape.count * batches,
    prepare: () => async () => {
      let processed = 0;
      for (const event of events) processed += (await invoke(event.fresh())).counts.processed;
      return processed;
    },
  };
}

const SEQUENTIAL_RECORDS = 300;

export async function waitingRows(): Promise<Row[]> {
  const wait = () => delay(5);
  const { records } = eventOf(eventText(lineAt, { count: SEQUENTIAL_RECORDS })).fresh();
  const loop = async () => {
    for (const { value } of records['quakes-0'])
      JSON.parse(Buffer.from(value, 'base64').toString()) && (await wait());
  };
  const times = await takeTurns(
    {
      ours: contender(pipeline({ process: wait }), { count: 5000 }),
      loop: { records: SEQUENTIAL_RECORDS, prepare: () => loop },
    },
    { rounds: 5, warmUp: 1 },
  );
  const { text, value } = ratio(times.loop, times.ours);
  return [
    {
      work: 'A handler that waits 5 ms, many keys',
      target: '14 times a sequential loop',
      measured: text,
      holds: value >= 14,
    },
  ];
}

export async function growthRows(): Promise<Row[]> {
  const invoke = pipeline({ async process() {} });
  const results = [];
  for (const keyOf of [(index: number) => `key-${index}`, () => 'one']) {
    const { small, large } = await takeTurns(
      {
        small: contender(invoke, { count: 1000, keyOf }, 10),
        large: contender(invoke, { count: 10_000, keyOf }),
      },
      { rounds: 41, warmUp: 5 },
    );
    results.push(
      ratio(
        large.map((time) => time * 10),
        small,
      ),
    );
  }
  const measured = `A key each: ${results[0]?.text}. One key: ${results[1]?.text}`;
  return [
    {
      work: 'Growth, 1,000 to 10,000 records',
      target: 'at most 11 times as long',
      measured,
      holds: results.every(({ value }) => value <= 11),
    },
  ];
}
