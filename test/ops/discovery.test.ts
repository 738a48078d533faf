import { describe, expect, it } from 'vitest';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { HOUR } from '../../shared/base/limits.js';
import { discoverTopics, removeDiscovered } from '../../shared/ops/discovery/discover.js';
import { DISCOVERY_KEY, discoveredSources, readDiscovery } from '../../shared/ops/discovery/stored.js';
import { checkDiscovery } from '../../shared/ops/doctor/discovery-check.js';
import { RETENTION_KEY } from '../../shared/pipeline/source-retention.js';
import { RUNBOOK } from '../support/runbook.js';

function setUp(...topics: string[]) {
  const { runtime, clock } = new LocalLambda(async () => {}, { pipeline: 'shop', telemetry: { emit() {} } });
  const settings: any = {
    pattern: { source: '^shop\\.', flags: '' },
    groupPrefix: 'shop',
    excluded: ['shop.dlq'],
    enabled: true,
    mapping: { brokers: 'a:9092', access: [], batchSize: 100 },
  };
  const lambda = { all: [] as any[], isBusy: false, created: 0 };
  const unlessBusy = async (change: () => unknown) => !lambda.isBusy && Boolean(change());
  const mappings = {
    list: async () => structuredClone(lambda.all),
    async create(topic: string, groupId: string, enabled: boolean) {
      if (groupId.length > 200) throw new Error('The group id is too long');
      lambda.all.push({ topic, groupId, enabled, mappingId: `m${++lambda.created}`, ...settings.mapping });
      return `m${lambda.created}`;
    },
    update: (id: string, enabled: boolean) =>
      unlessBusy(() =>
        Object.assign(
          lambda.all.find(({ mappingId }) => mappingId === id),
          settings.mapping,
          { enabled },
        ),
      ),
    delete: (id: string) =>
      unlessBusy(() =>
        lambda.all.splice(
          lambda.all.findIndex(({ mappingId }) => mappingId === id),
          1,
        ),
      ),
  };
  const readRetention = async (asked) => Math.min(...asked.map((topic) => topic.length));
  const dependencies = { ...runtime, mappings, listTopics: async () => topics, readRetention };
  return {
    clock,
    topics,
    settings,
    lambda,
    dependencies,
    discover: () => discoverTopics(dependencies, settings),
    mapped: () => lambda.all.map(({ topic }) => topic),
    async findings() {
      const found = checkDiscovery('shop', (await readDiscovery(runtime.state))?.value, clock.now());
      for (const { code } of found) if (code !== 'OK') expect(RUNBOOK).toContain(`\`${code}\``);
      return found.map(({ code }) => code);
    },
  };
}

describe('the search for topics', () => {
  it('maps each match once, and again if its mapping is deleted', async () => {
    const { discover, lambda, dependencies, findings } = setUp('shop.a', 'shop.dlq', 'other');
    await discover();
    await discover();
    expect(lambda.all).toMatchObject([{ topic: 'shop.a', groupId: 'shop.shop.a', mappingId: 'm1' }]);
    lambda.all.pop();
    await discover();
    expect(await discoveredSources(dependencies.state)).toEqual([
      { topic: 'shop.a', groupId: 'shop.shop.a', mappingId: 'm2' },
    ]);
    expect(await findings()).toEqual(['OK']);
  });

  it('keeps the stored retention true as topics appear', async () => {
    const { discover, topics, dependencies } = setUp('shop.long', 'x');
    const stored = async () => (await dependencies.state.get([RETENTION_KEY]))[0].value.ms;
    await discover();
    expect(await stored()).toBe('shop.long'.length);
    topics.push('shop.a');
    await discover();
    expect(await stored()).toBe('shop.a'.length);
  });

  it('applies new settings as soon as Lambda is not busy, and replaces the mappings for other brokers', async () => {
    const { discover, lambda, settings } = setUp('shop.a');
    await discover();
    Object.assign(settings, { enabled: false }).mapping.batchSize = 5;
    for (lambda.isBusy of [true, false]) await discover();
    expect(lambda.all).toMatchObject([{ mappingId: 'm1', batchSize: 5, enabled: false }]);
    settings.mapping.brokers = 'b:9092';
    await discover();
    await discover();
    expect(lambda.all).toMatchObject([{ mappingId: 'm2', brokers: 'b:9092', groupId: 'shop.shop.a' }]);
  });

  it('leaves no orphan where it dies between making a mapping and noting its id', async () => {
    const { discover, dependencies, mapped } = setUp('shop.a');
    const { state } = dependencies;
    const put = state.put.bind(state);
    state.put = (...args) => (mapped().length > 0 ? Promise.reject(new Error('died')) : put(...args));
    await expect(discover()).rejects.toThrow('died');
    expect(mapped()).toEqual(['shop.a']);
    await removeDiscovered(dependencies);
    expect(mapped()).toEqual([]);
  });

  it('never removes a mapping that it did not make, and takes its topic once that is gone', async () => {
    const { discover, dependencies, lambda } = setUp('shop.a');
    lambda.all.push({ topic: 'shop.a', groupId: 'shop.shop.a', mappingId: 'of the stack' });
    await discover();
    await removeDiscovered(dependencies);
    expect(lambda.all.splice(0)).toMatchObject([{ mappingId: 'of the stack' }]);
    await discover();
    expect(lambda.all).toMatchObject([{ mappingId: 'm1' }]);
  });

  it('refuses other groups, which would read every topic again', async () => {
    const { discover, settings, lambda } = setUp('shop.a');
    await discover();
    settings.groupPrefix = 'renamed';
    await expect(discover()).rejects.toThrow('Set consumerGroupId back');
    expect(lambda.all).toMatchObject([{ groupId: 'shop.shop.a' }]);
  });

  it('keeps every mapping while the brokers cannot be asked', async () => {
    const { discover, dependencies, mapped, clock, findings } = setUp('shop.a');
    await discover();
    dependencies.listTopics = () => Promise.reject(new Error('denied'));
    clock.skipTo(clock.now() + HOUR);
    await expect(discover()).rejects.toThrow('denied');
    expect([mapped(), await findings()]).toEqual([['shop.a'], ['DISCOVERY_STALE']]);
  });

  it('fails for a topic that it cannot map or past its limit, after it has mapped the others', async () => {
    const long = setUp(`shop.${'x'.repeat(200)}`, 'shop.z');
    await expect(long.discover()).rejects.toThrow('too long');
    expect([long.mapped(), await long.findings()]).toEqual([['shop.z'], ['DISCOVERY_FAILED']]);

    const many = setUp(...Array.from({ length: 50 }, (_, index) => `shop.t${index}`));
    await many.discover();
    many.topics.unshift('shop.new');
    await expect(many.discover()).rejects.toThrow('up to 50 topics, and 1 more match, such as shop.new');
    expect(many.mapped()).toEqual(many.topics.slice(1));
  });

  it("warns of a pattern that matches nothing, and refuses a later release's list", async () => {
    const { discover, dependencies, findings } = setUp('other');
    await discover();
    expect(await findings()).toEqual(['NO_MATCHING_TOPIC']);
    await dependencies.state.put(DISCOVERY_KEY, { version: 99, topics: [] });
    await expect(discover()).rejects.toMatchObject({ code: 'NEWER_VERSION' });
  });

  it('does not let the stack go while Lambda keeps a mapping', async () => {
    const { discover, dependencies, lambda } = setUp('shop.a');
    await discover();
    lambda.isBusy = true;
    await expect(removeDiscovered(dependencies)).rejects.toMatchObject({ code: 'MAPPING_STUCK' });
  });
});
