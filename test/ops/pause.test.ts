import { describe, expect, it, vi } from 'vitest';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { HOUR } from '../../shared/base/limits.js';
import { DISCOVERY_KEY } from '../../shared/ops/discovery/stored.js';
import { pausePipeline, resumePipeline } from '../../shared/ops/switch-pipeline.js';
import { watch } from '../../shared/ops/watch.js';
import { readPause } from '../../shared/pipeline/breaker/pause.js';
import { dlq, tempFolder } from '../support/cli.js';
import { samplesIn } from '../support/cloudwatch.js';
import { FakeMappings } from '../support/mappings.js';

const BY_HAND = { reason: 'migration', by: 'on-call', wait: true };

function setUp() {
  const lines: any[] = [];
  const { runtime, clock } = new LocalLambda(async () => {}, {
    telemetry: { emit: (line) => lines.push(line) },
  });
  const mappings = new FakeMappings(clock, ['a', 'b', 'retry']);
  const sources = ['a', 'b'].map((topic) => ({ topic, groupId: topic, mappingId: topic }));
  return {
    runtime,
    lines,
    clock,
    mappings,
    dependencies: { state: runtime.state, clock, mappings, sources },
    states: () => [...mappings.all.values()].map(({ state }) => state),
    async watched(more = {}) {
      lines.length = 0;
      const document: any = { sources, retryMappingId: 'retry', lastResortMappingId: 'last', ...more };
      await watch([{ document, runtime, mappings }], new Map([['last', { state: 'Enabled' } as any]]));
      return Object.fromEntries(samplesIn(lines).map(({ name, value }) => [name, value]));
    },
  };
}

describe('pausing by hand', () => {
  it("disables every topic's mapping, leaves the retry queue's on, and is undone by resume", async () => {
    const { dependencies, states } = setUp();
    await pausePipeline(dependencies, BY_HAND);
    expect(states()).toEqual(['Disabled', 'Disabled', 'Enabled']);
    expect(await resumePipeline(dependencies, { wait: true })).toMatchObject({ pause: { cause: 'manual' } });
    expect(states()).toEqual(['Enabled', 'Enabled', 'Enabled']);
    expect(await readPause(dependencies.state)).toBeNull();
  });

  it('resumes while Lambda is still disabling', async () => {
    const { dependencies, states } = setUp();
    await pausePipeline(dependencies, { ...BY_HAND, wait: false });
    expect(states()).toEqual(['Disabling', 'Disabling', 'Enabled']);
    await resumePipeline(dependencies, { wait: false });
    expect(states()).toEqual(['Enabling', 'Enabling', 'Enabled']);
  });

  it("keeps the pause's age when it is repeated, so that the retention alarm is not put off", async () => {
    const { dependencies, clock, watched } = setUp();
    await pausePipeline(dependencies, BY_HAND);
    clock.skipTo(clock.now() + 5 * HOUR);
    await pausePipeline(dependencies, BY_HAND);
    expect((await watched()).pause_age_seconds).toBeGreaterThanOrEqual(5 * 3600);
  });

  it('switches the other mappings where one is gone, and stays paused', async () => {
    const { dependencies, mappings, states } = setUp();
    mappings.all.delete('a');
    await expect(pausePipeline(dependencies, BY_HAND)).rejects.toMatchObject({ code: 'NO_SUCH_MAPPING' });
    expect(states()).toEqual(['Disabled', 'Enabled']);
    await expect(resumePipeline(dependencies, { wait: true })).rejects.toThrow('topic a');
    expect(await readPause(dependencies.state)).not.toBeNull();
  });

  it('gives up on a mapping that never settles', async () => {
    const { dependencies, mappings } = setUp();
    mappings.set('a', { state: 'Updating' });
    await expect(pausePipeline(dependencies, BY_HAND)).rejects.toMatchObject({ code: 'MAPPING_STUCK' });
  });

  it('works on a local archive, and refuses a reason that is empty or too long', async () => {
    const local = ['--archive', tempFolder()];
    expect((await dlq(['pause', ...local, '--reason', 'lunch\u001b[2J', '--json'])).json().paused).toBe(true);
    expect((await dlq(['doctor', ...local])).stdout).toMatch(/^warn {2}pause: Paused \(manual\).*lunch/);
    expect((await dlq(['resume', ...local])).stdout).toMatch(/^Resumed\..*lunch(?!.\[2J)/);
    expect((await dlq(['resume', ...local])).stdout).toBe('No pause was in force.\n');
    for (const reason of [' ', 'x'.repeat(501)])
      expect((await dlq(['pause', ...local, '--reason', reason])).code).toBe(2);
  });
});

describe('the watch function', () => {
  it('reports no stopped mapping for a running pipeline, a failing function, or a pause by hand', async () => {
    const { dependencies, mappings, watched } = setUp();
    mappings.set('a', { lastResult: 'PROBLEM: Function call failed' });
    expect(await watched()).toMatchObject({ mappings_stopped: 0 });
    await pausePipeline(dependencies, BY_HAND);
    expect(await watched()).toMatchObject({ mappings_stopped: 0, paused: 1 });
    mappings.set('retry', { state: 'Disabled' });
    expect(await watched()).toMatchObject({ mappings_stopped: 1 });
  });

  it('also counts the mappings that a topicPattern has found', async () => {
    const { runtime, watched } = setUp();
    await runtime.state.put(DISCOVERY_KEY, { version: 1, topics: [{ topic: 'found', mappingId: 'gone' }] });
    expect(await watched({ topicPattern: 'f.*' })).toMatchObject({ mappings_stopped: 1 });
  });

  it('counts mappings that are disabled, gone or cannot poll, and ages a disabled topic like a pause', async () => {
    const { clock, mappings, watched } = setUp();
    mappings.set('a', { state: 'Disabled', modifiedAt: clock.now() - HOUR });
    mappings.set('b', { lastResult: 'PROBLEM: SASL authentication failed.' });
    mappings.all.delete('retry');
    expect(await watched()).toMatchObject({
      mappings_stopped: 3,
      pause_age_seconds: expect.closeTo(3600, -2),
    });
  });
});

describe("a platform's watch function", () => {
  const document: any = {
    platform: 'shop',
    sources: [{ mappingId: 'a' }],
    retryMappingId: 'retry',
    lastResortMappingId: 'b',
  };
  const printed = ({ lines }: { lines: any[] }) =>
    Object.fromEntries(samplesIn(lines).map(({ name, value }) => [name, value]));

  it('prints nothing for a healthy pipeline, and asks Lambda again only where the listing has bad news', async () => {
    const pipeline = { ...setUp(), document };
    const listed = new Map(structuredClone(pipeline.mappings.all));
    listed.set('a', { state: 'Disabled', lastResult: null, modifiedAt: 0 });
    const get = vi.spyOn(pipeline.mappings, 'get');
    await watch([pipeline], listed);
    expect([pipeline.lines, get.mock.calls]).toEqual([[], [['a']]]);
  });

  it('reports the others where one pipeline cannot be watched, and then fails', async () => {
    const [denied, paused, stopped] = [0, 1, 2].map(() => ({ ...setUp(), document }));
    denied.runtime.state.get = () => Promise.reject(new Error('denied'));
    await pausePipeline({ ...paused.dependencies, sources: document.sources }, BY_HAND);
    stopped.mappings.all.delete('retry');
    await expect(watch([denied, paused, stopped], new Map())).rejects.toMatchObject({
      code: 'NOT_WATCHED',
    });
    expect([printed(paused), printed(stopped)]).toMatchObject([{ paused: 1 }, { mappings_stopped: 1 }]);
  });
});

describe('what operations read', () => {
  it("refuses a later release's pause, and leaves it and the mappings as they are", async () => {
    const { dependencies, states, watched } = setUp();
    const later = { version: 99, cause: 'manual', reason: 'r', since: 0, until: null };
    await dependencies.state.put({ group: 'pipeline', name: 'pause' }, later);
    for (const attempt of [
      () => readPause(dependencies.state),
      () => resumePipeline(dependencies, BY_HAND),
      () => pausePipeline(dependencies, BY_HAND),
    ])
      await expect(attempt()).rejects.toMatchObject({ code: 'NEWER_VERSION' });
    await expect(watched()).rejects.toMatchObject({ code: 'NOT_WATCHED' });
    expect(states()).toEqual(['Enabled', 'Enabled', 'Enabled']);
  });
});
