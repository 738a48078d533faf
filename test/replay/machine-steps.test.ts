import { expect, test } from 'vitest';
import { iso } from '../../shared/archive/selection.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { machineStep } from '../../shared/replay/drivers/machine-steps.js';
import { liveRig } from '../support/live-topic.js';
import { letters, replayRig } from '../support/replay-rig.js';

const EXECUTION = 'arn:aws:states:us-east-1:111122223333:execution:Replay:by-hand';

/** Follows the answers as the state machine does. With `twice`, every first answer is lost and the call repeated. */
async function execute(rig, input, { twice = false } = {}) {
  const answers = [];
  const call = async (request) => {
    const first = await machineStep(rig.deps, request, ['orders']);
    answers.push(JSON.stringify(twice ? await machineStep(rig.deps, request, ['orders']) : first));
    return JSON.parse(answers.at(-1));
  };
  let answer = await call({ action: 'start', input, execution: EXECUTION, startedAt: iso(rig.time.now()) });
  while (answer.next === 'wait' || answer.next === 'send') {
    const { cursor, seconds, lanes = [] } = answer;
    if (seconds) await rig.deps.clock.sleep(seconds * 1000);
    for (let lane of lanes) while (lane) ({ lane } = await call({ action: 'send', cursor, lane }));
    answer = await call({ action: 'advance', cursor });
  }
  return { ...answer, answers };
}

test.each([false, true])(
  'replays from just a window, and passes only pointers (every call twice: %s)',
  async (twice) => {
    const rig = replayRig();
    await rig.store(letters('a secret', 2100));
    const { next, report, answers } = await execute(
      rig,
      { from: '1h', to: 'tomorrow', rate: 2500 },
      { twice },
    );
    expect({ next, report }).toMatchObject({
      next: 'done',
      report: { status: 'completed', selected: 2100, resolved: 2100 },
    });
    expect(rig.calls).toHaveLength(2100);
    expect(answers.filter((answer) => answer.length > 1000 || answer.includes('secret'))).toEqual([]);
    expect(await rig.replays.list(5)).toMatchObject([
      { attempts: [{ by: 'execution by-hand', runner: EXECUTION }] },
    ]);
  },
);

test('under strict order each follower is sent once, though every call is repeated', async () => {
  const rig = liveRig({ ordering: 'strict', process: () => Promise.reject(new BusinessRuleError('no')) });
  await rig.produce('a=1', 'a=2', 'a=3');
  await rig.lambda.drain();
  rig.process = () => {};
  const { report } = await execute(rig, { from: '1h' }, { twice: true });
  expect(report).toMatchObject({ selected: 3, resolved: 3 });
  expect(rig.calls.map(({ value }) => value)).toEqual(['1', '1', '2', '3']);
});

test('an execution that leaves a stale record undecided fails, and says so', async () => {
  const rig = liveRig({ process: (value) => value === 'old' && Promise.reject(new BusinessRuleError('no')) });
  await rig.produce('a=old', 'a=new');
  expect(await execute(rig, { from: '1h' })).toMatchObject({
    error: 'ReplayIncomplete',
    cause: expect.stringContaining('1 whose key has a later record'),
  });
});

test.each([
  [{}, /give "from"/],
  [{ Comment: 'Insert your JSON here' }, /give "from"/],
  ['yesterday', /must be an object/],
  [{ form: '1h' }, /"form" is not a field. Did you mean "from"/],
  [{ from: '1h', dryRun: true }, /"dryRun" is not a field/],
  [{ from: null }, /"from" "null" is not a time/],
  [{ from: '1h', to: '2h' }, /reversed/],
  [{ from: '1h', rate: 0 }, /"rate" must be a number from 0.1/],
  [{ from: '1h', concurrency: 1.5 }, /"concurrency" must be a whole number/],
  [{ from: '1h', canary: 'no' }, /"canary" must be true or false/],
  [{ from: '1h', startAt: '2020-01-01' }, /has passed/],
  [{ from: '1h', toTopic: 'payroll' }, /only to: orders/],
  [{ replay: 'someone-elses' }, /for the dlq command alone/],
])('fails at once on %j', async (input, cause) => {
  const rig = replayRig();
  expect(await execute(rig, input)).toMatchObject({
    next: 'fail',
    error: 'InvalidInput',
    cause: expect.stringMatching(cause),
    answers: { length: 1 },
  });
  expect(rig.archive.objects.size).toBe(0);
});

test('replays the rest and then fails when an object could not be read', async () => {
  const rig = replayRig();
  const [key] = await rig.store(letters('a', 2));
  await rig.archive.put(`${key}.bak`, Buffer.from('junk'));
  expect(await execute(rig, { from: '1h' })).toMatchObject({
    next: 'fail',
    error: 'ReplayIncomplete',
    cause: expect.stringContaining(`${key}.bak`),
  });
  expect(rig.calls).toHaveLength(2);
});

test("keeps the function's error as the reason of a replay that Step Functions gave up on", async () => {
  const rig = replayRig();
  const { cursor } = await machineStep(
    rig.deps,
    { action: 'start', input: { from: '1h' }, execution: EXECUTION, startedAt: iso(Date.now()) },
    [],
  );
  const fault = { Error: 'Error', Cause: JSON.stringify({ errorMessage: 'S3 is down', trace: [] }) };
  expect(await machineStep(rig.deps, { action: 'abandon', cursor, fault }, [])).toMatchObject({
    next: 'fail',
  });
  expect(await rig.replays.status(cursor.replay)).toMatchObject({ status: 'failed', reason: 'S3 is down' });
});
