/** Once-only steps must cost in proportion to their number, one after another or side by side. */
import { strictEqual } from 'node:assert';
import { kafkaEvent } from '../../dist/shared/entry/testing.js';
import { type Row, ratio, takeTurns } from './measure.js';
import { pipeline } from './ours.js';

const RECORDS = 50;
const FEW = 100;

function contender(steps: number, isSideBySide: boolean) {
  const invoke = pipeline({
    async process(_: unknown, { step }: any) {
      const running = [];
      for (let index = 0; index < steps; index++) {
        const result = step(`item-${index}`, async ({ key }: any) => key.length, { once: true });
        running.push(isSideBySide ? result : await result);
      }
      await Promise.all(running);
    },
  });
  return {
    records: RECORDS,
    prepare() {
      const event = kafkaEvent(Array.from({ length: RECORDS }, (_, value) => ({ value })));
      return async () => strictEqual((await invoke(event)).counts.processed, RECORDS);
    },
  };
}

export async function stepRows(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const isSideBySide of [false, true]) {
    const contenders = { few: contender(FEW, isSideBySide), many: contender(10 * FEW, isSideBySide) };
    const times = await takeTurns(contenders, { rounds: 11, warmUp: 2 });
    const { value, text } = ratio(times.many, times.few);
    const work = `1,000 once-only steps a record against 100, ${isSideBySide ? 'side by side' : 'in turn'}`;
    rows.push({ work, target: 'about 10 times as long, and under 15', measured: text, holds: value < 15 });
  }
  return rows;
}
