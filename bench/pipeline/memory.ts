import { strictEqual } from 'node:assert';
import {
  awsEnvironment,
  createBucket,
  createQueue,
  createTopic,
  plaintextConnection,
  rig,
  uniqueName,
} from '../../test/integration/rig/index.js';
import { HEAP_OF_256_MB } from '../heap.js';
import { bundle, invokeCold, OUR_HANDLER, scratchFile } from './bundles.js';
import { badLineAt, eventOf, eventText, lineAt } from './earthquakes.js';
import type { Row } from './measure.js';
import { pipeline } from './ours.js';

const FUNCTION_MEGABYTES = 256;
const EVENT_BYTES = 6 * 1024 * 1024;
const BATCHES = 10;

/** The bundle, with the SDKs loaded, against the real broker and S3. */
export async function fullBatchRows(): Promise<Row[]> {
  Object.assign(process.env, awsEnvironment(rig().localstack));
  const name = uniqueName('bench');
  await createTopic(`${name}.dlq`, 6);
  const settings = {
    pipeline: name,
    bucket: await createBucket(),
    queueUrl: await createQueue(),
    table: 'unused',
    kafka: plaintextConnection(),
  };
  const count = Math.floor((5000 * EVENT_BYTES) / eventText(badLineAt, { count: 5000 }).length);
  const eventFile = scratchFile('bad.json', eventText(badLineAt, { count }));
  const { peakMegabytes, lines } = invokeCold(bundle('ours', OUR_HANDLER), eventFile, settings, {
    flags: HEAP_OF_256_MB,
    times: BATCHES,
  });
  const total = (metric: string): number =>
    lines.reduce((sum, line) => sum + (line.tier || line.error_type ? 0 : (line[metric] ?? 0)), 0);
  strictEqual(total('dlq_routed_total'), count * BATCHES);
  strictEqual(total('writes_owed_total'), 0);
  return [
    {
      work: 'Memory, full 6 MB batches, all bad, real sinks',
      target: `fits ${FUNCTION_MEGABYTES} MB`,
      measured: `${peakMegabytes.toFixed(0)} MB at its peak, over ${BATCHES} batches in a row`,
      holds: peakMegabytes < FUNCTION_MEGABYTES,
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
