/** An invented day of failures, made by the real pipeline on a clock that is set back. */
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MINUTE } from '../../shared/base/limits.js';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { orders } from './orders.js';

const STEPS = 92;
const STEP_MS = 15 * MINUTE;
const RELEASE_STEP = 64;

const hump = (step: number, middle: number, width: number, height: number) =>
  height * Math.exp(-(((step - middle) / width) ** 2));

/** Gives the number of dead letters of each kind. */
export async function writeIncident(folder: string) {
  const counts = { currency: 0, outage: 0, textTotal: 0, warehouse: 0, negative: 0, cutOff: 0 };
  let serial = 0;
  let seed = 7;
  const random = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  const order = (changes: object) => ({
    id: `order-${48000 + ++serial}`,
    customer: { id: `customer-${Math.floor(random() * 900) + 100}`, country: 'CH' },
    currency: 'EUR',
    total: Math.round(random() * 30000) / 100,
    items: [{ sku: `sku-${Math.floor(random() * 90) + 10}`, quantity: 1 + (serial % 3) }],
    warehouse: 'north',
    ...changes,
  });

  for (let step = 0; step < STEPS; step++) {
    const clock = new VirtualClock();
    clock.skipped = (step - STEPS) * STEP_MS + 10 * MINUTE;
    const records: Parameters<typeof kafkaEvent>[0][number][] = [];
    const add = (kind: keyof typeof counts, mean: number, value: () => unknown) => {
      for (let left = Math.floor(mean * (0.7 + 0.6 * random()) + random()); left > 0; left--) {
        counts[kind]++;
        records.push({
          value: value(),
          key: `order-${48000 + serial}`,
          topic: 'orders',
          partition: serial % 3,
          offset: 91000 + serial,
          timestamp: clock.now() - 40,
          headers: { 'content-type': 'application/json', source: 'checkout' },
        });
      }
    };
    const outage = hump(step, 27, 2.6, 46);
    add('currency', step < RELEASE_STEP ? 0 : 14 + hump(step, 76, 9, 32), () => order({ currency: 'CHF' }));
    add('outage', outage < 1 ? 0 : outage, () => order({}));
    add('textTotal', step < 42 ? 0 : 2 + hump(step, 52, 9, 9), () => order({ total: '18.50' }));
    add('warehouse', step < 79 ? 0 : 9, () => order({ warehouse: 'lakeside' }));
    add('negative', 1.1, () => order({ total: -12.5 }));
    add('cutOff', 0.5, () => JSON.stringify(order({})).replace('"total":', '"total":,'));
    if (records.length === 0) continue;

    const lambda = new LocalLambda(orders({ currencies: ['EUR'], paymentsUp: false }), {
      pipeline: 'orders',
      archive: new FolderArchive(folder),
      clock,
      codeVersion: step < RELEASE_STEP ? '41' : '42',
    });
    await lambda.deliver(kafkaEvent(records));
    await lambda.drain();
  }
  return counts;
}
