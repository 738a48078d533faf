import { expect, test } from 'vitest';
import { bundledSimulation } from './bundled.js';
import { ORDER_SITUATIONS } from './order-situations.js';
import { randomScenario } from './random-scenario.js';
import { runWithoutFaults } from './results.js';
import { NO_FAULTS, scenarioOf } from './scenario.js';

const { judge, simulate } = await bundledSimulation();

test.each(Object.entries(ORDER_SITUATIONS))(
  'a failure does not change the result: %s',
  async (_, scenario) => {
    expect((await judge(scenario)).slice(0, 3)).toEqual([]);
  },
);

test("under strict order no output passes one that is refused, and the key's earlier ones are published", async () => {
  const plans = [{ key: 'a' }, { key: 'a', kind: 'output-too-large' }, { key: 'b' }, { key: 'a' }] as const;
  const { history } = await simulate(
    scenarioOf([...plans], { options: { ordering: 'strict' }, publishes: true }),
  );
  expect(new Set(history.outputs.map(({ name }) => name))).toEqual(new Set(['0@0', '0@2']));
  expect(history.letters.map(({ name, error_type }) => `${name} ${error_type}`)).toEqual([
    '0@1 PUBLISH_FAILURE',
    '0@3 KEY_BLOCKED',
  ]);
});

test('with no faults, the pipeline gives what the checker compares other runs with', async () => {
  for (let seed = 1; seed <= 16; seed++) {
    const drawn = randomScenario(seed);
    const records = drawn.records
      .map(({ rewind, ...record }) => record)
      .filter(({ kind }) => kind === 'good');
    const { history } = await simulate({ ...drawn, records, sink: {}, publishes: true, faults: NO_FAULTS });
    const { store, outputs } = runWithoutFaults(records, history);
    const published = history.outputs.filter(({ topic }) => topic === 'results').map(({ name }) => name);
    const byPartition = (names: string[]) =>
      names.toSorted((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10));
    expect(history.store).toEqual(store);
    expect(byPartition(published)).toEqual(byPartition(outputs));
  }
});
