import { strictEqual } from 'node:assert';
import {
  bundle,
  bundleOnRelease,
  invokeCold,
  OUR_HANDLER,
  RELEASE,
  scratchFile,
  totalOf,
} from './bundles.js';
import { BATCH, badLineAt, eventText, lineAt } from './earthquakes.js';
import { median, type Row, ratio } from './measure.js';
import { archivedCount, realSettings, topicCount } from './servers.js';

const PEER_HANDLER = `import { kafkaConsumer } from '@aws-lambda-powertools/kafka';
export const handler = kafkaConsumer(async (event) => {
  for (const record of event.records) globalThis.seen += record.value.id.length;
}, { value: { type: 'json' } });`;

/** A healthy batch of fresh records never uses them. */
const SETTINGS = {
  pipeline: 'bench',
  bucket: 'unused',
  queueUrl: 'http://127.0.0.1:1/unused',
  table: 'unused',
  kafka: null,
};
const ROUNDS = 21;
const DEFAULT_BATCH = 100;

/** Starts two bundles in turn, and gives the first one's time against the second's. */
function compare(bundles: string[], invoke: (bundled: string) => number): { value: number; text: string } {
  const [first, second]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    first.push(invoke(bundles[0] as string));
    second.push(invoke(bundles[1] as string));
  }
  const { text, value } = ratio(first, second);
  return { value, text: `${text}; ${median(first).toFixed(0)} ms against ${median(second).toFixed(0)} ms` };
}

export async function coldStartRows(): Promise<Row[]> {
  const bundles = [bundle('ours', OUR_HANDLER), bundle('peer', PEER_HANDLER)];
  const cases = [
    { count: DEFAULT_BATCH, most: 2 },
    { count: BATCH, most: 0.8 },
  ];
  return cases.map(({ count, most }) => {
    const eventFile = scratchFile('healthy.json', eventText(lineAt, { count }));
    let expected = 0;
    for (let index = 0; index < count; index++) expected += JSON.parse(lineAt(index)).id.length;
    const { text, value } = compare(bundles, (bundled) => {
      const { ms, seen } = invokeCold(bundled, eventFile, SETTINGS);
      strictEqual(seen, expected);
      return ms;
    });
    return {
      work: `Cold start, to the end of ${count.toLocaleString('en')} healthy records`,
      target: `at most ${most} times the peer's time`,
      measured: text,
      holds: value <= most,
    };
  });
}

/** The clients are loaded, and both sinks connected to, on the clock. */
export async function firstDeadLetterRows(): Promise<Row[]> {
  const settings = await realSettings();
  const valueAt = (index: number): string => (index === 0 ? badLineAt : lineAt)(index);
  const eventFile = scratchFile('one-bad.json', eventText(valueAt, { count: DEFAULT_BATCH }));
  const bundles = [bundle('ours', OUR_HANDLER), await bundleOnRelease(OUR_HANDLER)];
  const { text, value } = compare(bundles, (bundled) => {
    const invoked = invokeCold(bundled, eventFile, settings);
    strictEqual(totalOf(invoked, 'dlq_routed_total'), 1);
    return invoked.ms;
  });
  strictEqual(await archivedCount(settings), 2 * ROUNDS);
  strictEqual(await topicCount(settings.dlq.topic), 2 * ROUNDS);
  return [
    {
      work: 'Cold start, to a first dead letter on a real broker and S3',
      target: `at most 0.5 of the time of release ${RELEASE}`,
      measured: text,
      holds: value <= 0.5,
    },
  ];
}
