/** A release with new faults. Each record says what it meets. */
import { BusinessRuleError, consumer, json } from '../../shared/entry/index.js';

export const handler = consumer({
  value: json(),
  breaker: false,
  async process({ value }) {
    const { meets, total = 0 } = value as { meets?: 'bug' | 'exit' | 'hang'; total?: number };
    if (meets === 'bug') throw new TypeError('rates.get is not a function');
    if (meets === 'exit') process.exit(3);
    while (meets === 'hang');
    if (total < 0) throw new BusinessRuleError(`total ${total} is negative`);
  },
});
