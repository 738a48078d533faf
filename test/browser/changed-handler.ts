/** A release with new faults. Each record says what it meets. */
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { BusinessRuleError, consumer, json } from '../../shared/entry/index.js';

export const handler = consumer({
  value: json(),
  breaker: false,
  async process({ value, offset }) {
    const {
      meets,
      total = 0,
      log,
    } = value as { meets?: 'bug' | 'exit' | 'hang'; total?: number; log?: string };
    if (log) await sleep(20).then(() => appendFileSync(log, `${offset}\n`));
    if (meets === 'bug') throw new TypeError('rates.get is not a function');
    if (meets === 'exit') process.exit(3);
    while (meets === 'hang');
    if (total < 0) throw new BusinessRuleError(`total ${total} is negative`);
  },
});
