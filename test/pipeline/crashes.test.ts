import { expect, test } from 'vitest';
import { check, lettersIn } from '../simulation/checker.js';
import { MINUTE, NO_FAULTS, type RecordPlan, scenarioOf } from '../simulation/scenario.js';
import { simulate } from '../simulation/simulate.js';
import { many } from '../support/pipeline-rig.js';

async function run(plans: RecordPlan[], changes = {}) {
  const { history, environment } = await simulate(
    scenarioOf(plans, { retention: 4 * 60 * MINUTE, ...changes }),
  );
  expect(check(history)).toEqual([]);
  const succeeded = new Set(
    history.calls.filter((call) => call.result === 'succeeded').map((call) => call.name),
  );
  const pauses = environment.logs.filter(({ message }) => message === 'The pipeline is paused');
  return { environment, history, succeeded, pauses, letters: lettersIn(history.archive, 'dead-letters') };
}

test.each([0, -60 * MINUTE, 60 * MINUTE])(
  'in a batch of 10,000 stamped %d ms from now, the record that exits and the one that loops are named in at most 50 crashes',
  async (skew) => {
    const kind = (index: number) => (({ 3333: 'exits', 7777: 'loops' }) as const)[index];
    const plans = many(10_000, (index) => ({ key: `k${index % 500}`, skew, kind: kind(index) }));
    const { environment, succeeded, letters } = await run(plans, { batchSize: 10_000 });
    expect(succeeded.size).toBe(9998);
    expect(
      letters.map(({ source, error_type, attempts }) => [source.offset, error_type, attempts.length]),
    ).toEqual([
      ['3333', 'POISON_MESSAGE', 2],
      ['7777', 'POISON_MESSAGE', 2],
    ]);
    expect(letters[0].error_message).toContain('was killed before its time was up');
    expect(letters[1].error_message).toContain('endless loop');
    expect(environment.deaths).toBeLessThanOrEqual(skew === 0 ? 15 : 8);
  },
);

test('a record that kills the retry function is named there, and its neighbours are processed', async () => {
  // The deadline sends the poison record to the queue before it has ever run.
  const plans = many(
    30,
    (index): RecordPlan => ({ key: 'one', takes: 1000, kind: index === 20 ? 'exits' : 'good' }),
  );
  const { succeeded, letters, environment } = await run(plans, { functionTimeout: 10_000 });
  expect(succeeded.size).toBe(29);
  expect(letters).toMatchObject([{ error_type: 'POISON_MESSAGE', source: { offset: '20' } }]);
  expect(environment.redriven).toEqual([]);
});

test('a poison record that is replayed is named again, and quarantined', async () => {
  const { history } = await run([{ kind: 'exits' }, {}], {
    faults: { ...NO_FAULTS, replays: [60 * MINUTE] },
  });
  expect(lettersIn(history.archive, 'quarantine')).toMatchObject([
    { error_type: 'POISON_MESSAGE', replay_count: 1 },
  ]);
});

test.each([
  ['a start-up error', ['start-up']],
  ['sinks that are down', ['archive', 'queue']],
] as const)('redeliveries for %s blame no record', async (_, services) => {
  const outages = services.map((service) => ({ service, from: 0, to: 20 * MINUTE }));
  const { letters } = await run([{}, { kind: 'refused' }, {}], { faults: { ...NO_FAULTS, outages } });
  expect(letters.map((letter) => letter.error_type)).toEqual(['BUSINESS_RULE_VIOLATION']);
});

test('deaths under other versions of the code do not count', async () => {
  const deploys = many(40, (index) => index * 1000);
  const { letters } = await run([{ kind: 'exits', skew: -MINUTE }], { faults: { ...NO_FAULTS, deploys } });
  expect(letters[0].function_version).toBe('v40');
  for (const { at } of letters[0].attempts)
    expect(Date.parse(at)).toBeGreaterThanOrEqual(Date.parse('2026-03-01T12:00:39Z'));
});

test.each([null, 'one key'])(
  'code that crashes on every record pauses the pipeline and names none (key: %s)',
  async (key) => {
    const { pauses, letters } = await run(many(30, () => ({ key, kind: 'exits' })));
    expect(pauses[0]).toMatchObject({ cause: 'crashing' });
    // Only when the pause has run out do the records go.
    const firstFailure = Math.min(...letters.map((letter) => Date.parse(letter.failed_at)));
    expect(firstFailure - Date.parse('2026-03-01T12:00:00Z')).toBeGreaterThan(60 * MINUTE);
  },
);

test('it pauses too where every batch is a single record', async () => {
  const { pauses, environment } = await run(many(8, (index) => ({ kind: 'exits', at: index * 2 * MINUTE })));
  expect(pauses).toMatchObject([{ cause: 'crashing' }]);
  expect(environment.logs.filter(({ failed_step, at }) => failed_step && at < pauses[0].at)).toEqual([]);
});

test('a run of real poison records ends its pause as soon as a record survives', async () => {
  const { pauses, succeeded, letters, environment } = await run([
    ...many(7, (): RecordPlan => ({ kind: 'exits' })),
    {},
    {},
  ]);
  expect([pauses.length, letters.length, succeeded.size]).toEqual([1, 7, 2]);
  expect(environment.logs.at(-1).at).toBeLessThan(10 * MINUTE);
});

test('a replay of many poison records ends, though they share a message and each death takes over an hour', async () => {
  const changes = {
    functionTimeout: 14 * MINUTE,
    options: { breaker: false },
    faults: { ...NO_FAULTS, replays: [600 * MINUTE] },
  };
  const { history } = await run(
    many(10, () => ({ kind: 'exits' })),
    changes,
  );
  expect(new Set(lettersIn(history.archive, 'quarantine').map(({ id }) => id)).size).toBe(10);
});
