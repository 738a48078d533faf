// Stands for Lambda's runtime: imports a bundle, invokes it, and says what that cost.
import { readFileSync } from 'node:fs';

const [bundled, eventFile, times] = process.argv.slice(2);
const context = { awsRequestId: 'bench', getRemainingTimeInMillis: () => 120_000 };

function freshEvent() {
  const event = JSON.parse(readFileSync(eventFile, 'utf8'));
  event.records['quakes-0'][0].timestamp = Date.now();
  return event;
}

process.stdout.write('');
globalThis.seen = 0;
let event = freshEvent();
const start = performance.now();
const { handler } = await import(bundled);
await handler(event, context);
const ms = performance.now() - start;
for (let done = 1; done < Number(times); done++) {
  event = freshEvent();
  await handler(event, context);
}
const peakMegabytes = process.resourceUsage().maxRSS / 1024;
process.stdout.write(`${JSON.stringify({ ms, seen: globalThis.seen, peakMegabytes })}\n`, () =>
  process.exit(0),
);
