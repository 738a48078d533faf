/** The deployed batch handler. One bad order spoils its whole call, as a bad row spoils an insert. */
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { consumer } from '../../../shared/entry/index.js';
import type { Order } from '../stack/scripted-consumer.js';

const folder = process.env.TEST_FOLDER as string;
const isFixed = (rule: string) => existsSync(join(folder, `fixed-${rule}`));

export const handler = consumer({
  processBatch(records) {
    const orders = records.map(({ value }) => value as Order);
    if (orders.some(({ crash }) => crash && !isFixed('crash'))) process.exit(1);
    const bad = orders.find(({ breaks }) => breaks && !isFixed(breaks));
    if (bad)
      throw Object.assign(new Error(`${bad.id} violates check constraint "${bad.breaks}"`), {
        code: '23514',
      });
    const effects = records.map(({ replay }, index) => ({
      id: orders[index].id,
      replay: replay?.id ?? null,
      callSize: records.length,
    }));
    appendFileSync(
      join(folder, 'effects.jsonl'),
      effects.map((effect) => `${JSON.stringify(effect)}\n`).join(''),
    );
  },
});
