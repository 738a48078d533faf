import { expect, it } from 'vitest';
import { parkMappings, restoreMappings } from '../../../shared/deployment/set-up/handover.js';

const request = {
  pipeline: 'orders',
  parkAt: 'prover',
  sources: [{ topic: 'orders', groupId: 'new', previousGroupId: 'old' }],
};
const deployedWith = (groupId: string, more = {}): any => ({
  functions: { consumer: 'consumer' },
  alias: 'live',
  sources: [
    { topic: 'orders', groupId, mappingId: 'first' },
    { topic: 'refunds', groupId: 'old', mappingId: 'other' },
  ],
  ...more,
});

/** A change takes a minute, in which the mapping may still deliver, and another is refused. */
function lambda(first = {}) {
  let now = 0;
  const running = { state: 'Enabled', functionName: 'consumer:live', until: 0, next: '' };
  const all = { first: { ...running, ...first }, other: { ...running } };
  const deliveredTo = new Set<string>();
  const clock = {
    now: () => now,
    async sleep(ms: number) {
      now += ms;
      for (const mapping of Object.values(all))
        if (mapping.next && now >= mapping.until) mapping.state = mapping.next;
    },
  };
  const mappings = {
    get: async (id: string) => (all[id] ? { ...all[id] } : null),
    async set(id: string, { functionName, enabled }) {
      if (all[id].state === 'Updating') return false;
      if (enabled || all[id].state === 'Enabled') deliveredTo.add(functionName);
      Object.assign(all[id], {
        functionName,
        state: 'Updating',
        until: now + 60_000,
        next: enabled ? 'Enabled' : 'Disabled',
      });
      return true;
    },
  };
  return { clock, mappings, all, deliveredTo };
}

it("frees the consumer of the topic's old mapping, which has stopped and never called the other function", async () => {
  const aws = lambda();
  await parkMappings(aws, deployedWith('old'), request);
  expect(aws.all).toMatchObject({
    first: { state: 'Disabled', functionName: 'prover' },
    other: { state: 'Enabled', functionName: 'consumer:live' },
  });
  expect([...aws.deliveredTo]).toEqual(['consumer:live']);
});

it.each([
  [{}, 'Enabled'],
  [{ enabled: false }, 'Disabled'],
])('puts it back in a rollback to %j', async (before, state) => {
  const aws = lambda();
  await parkMappings(aws, deployedWith('old', before), request);
  await restoreMappings(aws, deployedWith('old', before), request);
  expect(aws.all.first).toMatchObject({ state, functionName: 'consumer:live' });
});

it.each([
  ['once the new group is deployed', deployedWith('new'), {}],
  ['on another cluster', deployedWith('old'), { clusterArn: 'arn:other' }],
])('touches nothing %s', async (_, deployed, mapping) => {
  const aws = lambda(mapping);
  await parkMappings(aws, deployed, request);
  await restoreMappings(aws, deployed, request);
  expect(aws.deliveredTo.size + aws.clock.now()).toBe(0);
});

it('says so when Lambda never finishes', async () => {
  await expect(parkMappings(lambda({ state: 'Updating' }), deployedWith('old'), request)).rejects.toThrow(
    /old mapping of orders is still Updating/,
  );
});
