/** An invented consumer. `handler` is its next release, which has learned one currency and still lacks a warehouse. */
import { z } from 'zod';
import { BusinessRuleError, consumer, json, RetryableError } from '../../shared/entry/index.js';

const Order = z.object({
  id: z.string(),
  customer: z.object({ id: z.string(), country: z.string() }),
  currency: z.string(),
  total: z.number(),
  items: z.array(z.object({ sku: z.string(), quantity: z.number() })),
  warehouse: z.string(),
});

export function orders({ currencies, paymentsUp }: { currencies: string[]; paymentsUp: boolean }) {
  return consumer({
    value: json(Order),
    breaker: false,
    retry: { attempts: 3, jitter: false },
    async process({ value: order }, { step }) {
      await step('price', () => {
        if (order.total < 0) throw new BusinessRuleError(`Order total ${order.total} is negative`);
        if (!currencies.includes(order.currency))
          throw new BusinessRuleError(`No exchange rate for "${order.currency}"`);
      });
      await step('reserve', () => {
        if (order.warehouse !== 'north') throw new Error(`Warehouse "${order.warehouse}" has no stock list`);
      });
      await step('charge', () => {
        if (!paymentsUp) throw new RetryableError('The payment service answered 503');
      });
    },
  });
}

export const handler = orders({ currencies: ['EUR', 'CHF'], paymentsUp: true });
