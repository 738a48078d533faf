import { BusinessRuleError, consumer } from '../../shared/entry/index.js';

export const payments = (refused?: string) =>
  consumer({
    ordering: 'strict',
    process({ offset }) {
      if (String(offset) === refused) throw new BusinessRuleError('the capture was refused');
    },
  });

export const handler = payments();
