import { strictEqual } from 'node:assert';
import { HEAP_OF_256_MB } from '../heap.js';
import { bundle, invokeCold, OUR_HANDLER, scratchFile, totalOf } from './bundles.js';
import { badLineAt, eventOf, eventText, lineAt } from './earthquakes.js';
import type { Row } from './measure.js';
import { pipeline } from './ours.js';
import { archivedCount, realSettings, topicCount } from './servers.js';

const PEAK_MEGABYTES = 200;
const EVENT_BYTES = 6 * 1024 * 1024;
const BATCHES = 10;

/** The bundle, against the real broker and S3. */
export async function fullBatchRows(): Promise<Row[]> {
  const settings = await realSettings();
  const count = Math.floor((5000 * EVENT_BYTES) / eventText(badLineAt, { count: 5000 }).length);
  const eventFile = scratchFile('bad.json', eventText(badLineAt, { count }));
  const invoked = invokeCold(bundle('ours', OUR_HANDLER), eventFile, settings, {
    flags: HEAP_OF_256_MB,
    times: BATCHES,
  });
  const { peakMegabytes } = invoked;
  strictEqual(totalOf(invoked, 'writes_owed_total'), 0);
  strictEqual(await archivedCount(settings), count * BATCHES);
  strictEqual(await topicCount(settings.dlq.topic), count * BATCHES);
  return [
    {
      work: 'Memory, full 6 MB batches, all bad, real sinks',
      target: `at most ${PEAK_MEGABYTES} MB`,
      measured: `${peakMegabytes.toFixed(0)} MB at its peak, over ${BATCHES} batches in a row`,
      holds: peakMegabytes < PEAK_MEGABYTES,
    },
  ];
}

export async function steadyRows(): Promise<Row[]> {
  const invoke = pipeline({
    async process({ offset }: any) {
      if (offset % 50 === 1)
        throw Object.assign(new Error(`reset at ${Math.random()}`), { code: 'ECONNRESET' });
    },
  });
  const text = eventText((index) => (index % 10 ? lineAt : badLineAt)(index), { count: 200 });
  const heapAfter = async (invocations: number): Promise<number> => {
    for (let done = 0; done < invocations; done++) await invoke(eventOf(text).fresh());
    (globalThis.gc as () => void)();
    return process.memoryUsage().heapUsed / 2 ** 20;
  };
  const [before, after] = [await heapAfter(200), await heapAfter(1000)];
  const measured = `Heap of ${before.toFixed(1)} MB before and ${after.toFixed(1)} MB after`;
  return [
    {
      work: 'Memory over 1,000 invocations with failures',
      target: 'flat',
      measured,
      holds: after < before * 1.05,
    },
  ];
}
