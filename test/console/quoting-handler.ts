import { BusinessRuleError, consumer, json } from '../../shared/entry/index.js';

/** Its error quotes a field, without the quotation marks by which a value could be told. */
export const handler = consumer({
  value: json(),
  process({ value }) {
    throw new BusinessRuleError(`${(value as { customer: string }).customer} is blocked`);
  },
});
