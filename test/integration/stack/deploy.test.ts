import { expect, it } from 'vitest';
import { deployedPipeline } from './deployed.js';

it('x', async () => {
  const p = await deployedPipeline('orders');
  await p.produce([{ id: 'a' }, 'oops', { id: 'b', failsFor: 1 }]);
  await p.consume();
  await expect.poll(() => p.effects().length, { timeout: 30000 }).toBe(2);
});
