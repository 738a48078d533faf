/** A function's process: it loads a bundle, and answers each event that its parent sends as Lambda's runtime would. */
import { randomUUID } from 'node:crypto';

const TIMEOUT_MS = 240_000;
const loading = import(process.argv[2]);

process.on('message', async (event) => {
  const deadline = Date.now() + TIMEOUT_MS;
  const context = {
    awsRequestId: randomUUID(),
    functionVersion: '1',
    getRemainingTimeInMillis: () => deadline - Date.now(),
  };
  try {
    process.send({ result: await (await loading).handler(event, context) });
  } catch ({ code, message }) {
    process.send({ error: { code, message } });
  }
});
process.on('disconnect', () => process.exit());
