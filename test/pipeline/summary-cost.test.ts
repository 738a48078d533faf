import { expect, test } from 'vitest';
import { many, pipelineRig, serverError } from '../support/pipeline-rig.js';

test('keys that are blocked for a moment do not make a busy partition read every key', async () => {
  const rig = pipelineRig({
    process({ value }, { attempt }) {
      if (value.fails && attempt === 1) throw serverError();
    },
    retry: { delay: 2000, jitter: false },
  });
  let reads = 0;
  const get = rig.state.get.bind(rig.state);
  rig.state.get = (keys) => {
    reads += keys.length;
    return get(keys);
  };
  for (let second = 0; second < 20; second++) {
    await rig.invoke(many(300, (index) => ({ key: `${second}-${index}`, value: { fails: index < 10 } })));
    await rig.wait(1000);
  }
  expect(rig.counts.retried).toBeGreaterThan(150);
  expect(reads).toBeLessThan((20 * 300) / 3);
});
