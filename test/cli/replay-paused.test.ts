import { expect, test } from 'vitest';
import { untilEnded } from '../../cli/commands/replay/follow.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { pausePipeline } from '../../shared/ops/switch-pipeline.js';
import { fakeTerminal } from '../support/cli.js';
import { FakeMappings } from '../support/mappings.js';

test('a replay says that it waits for a pipeline that is paused, as one is after dlq seek', async () => {
  const state = new MemoryState(systemClock);
  const session: any = {
    target: { kind: 'deployed', state, flags: ['--pipeline', 'orders'], deployment: {} },
    options: {},
    replays: { status: async () => ({ ended: true }) },
  };
  async function notes() {
    const { terminal, output } = fakeTerminal();
    await untilEnded(session, terminal, 'id', false);
    return output.stderr;
  }
  expect(await notes()).toBe('');
  const deps: any = { state, clock: systemClock, mappings: new FakeMappings(systemClock, []), sources: [] };
  await pausePipeline(deps, { reason: 'a seek', by: 'on-call', wait: false });
  expect(await notes()).toContain('dlq resume --pipeline orders');
});
