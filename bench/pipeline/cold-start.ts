import { strictEqual } from 'node:assert';
import { bundle, invokeCold, OUR_HANDLER, scratchFile } from './bundles.js';
import { BATCH, eventText, lineAt } from './earthquakes.js';
import { median, type Row, ratio } from './measure.js';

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
const ROUNDS = 31;
const LAMBDA_DEFAULT_BATCH = 100;

export async function coldStartRows(): Promise<Row[]> {
  const bundles = [bundle('ours', OUR_HANDLER), bundle('peer', PEER_HANDLER)];
  const results = [BATCH, LAMBDA_DEFAULT_BATCH].map((count) => {
    const eventFile = scratchFile('healthy.json', eventText(lineAt, { count }));
    const [ours, peer]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const [first, second] = bundles.map((bundled) => invokeCold(bundled, eventFile, SETTINGS));
      strictEqual(first?.seen, second?.seen);
      ours.push(first?.ms as number);
      peer.push(second?.ms as number);
    }
    const { text, value } = ratio(ours, peer);
    const times = `${median(ours).toFixed(0)} ms against ${median(peer).toFixed(0)} ms`;
    return { value, text: `${count.toLocaleString('en')} records: ${text}, ${times}` };
  });
  return [
    {
      work: 'Cold start, bundled, to the end of a first healthy batch',
      target: "at most 1 times the peer's time",
      measured: results.map(({ text }) => text).join('. '),
      holds: (results[0]?.value as number) <= 1,
    },
  ];
}
