import { BusinessRuleError, consumer, json } from '../../shared/entry/index.js';

export const handler = consumer({
  value: json<{ total: number }>(),
  process({ value }) {
    if (value.total < 0) throw new BusinessRuleError('negative total');
  },
});
