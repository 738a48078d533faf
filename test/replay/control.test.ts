/** Pace, cancel, resume, crashes, and replays at the same time. Times are the virtual clock's. */
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { iso } from '../../shared/archive/selection.js';
import { HOUR, MINUTE, SECOND } from '../../shared/base/limits.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { runInProcess } from '../../shared/replay/drivers/in-process.js';
import { letters, replayRig } from '../support/replay-rig.js';

/** When each record was put on the queue. */
function sendings(rig) {
  const times = [];
  const { enqueue } = rig.deps;
  rig.deps.enqueue = (records, ordered) => {
    times.push(...records.map(() => rig.time.now()));
    return enqueue(records, ordered);
  };
  return times;
}

const distinct = (rig) => new Set(rig.calls.map(({ id }) => id)).size;

test.each([1, 2])('the rate is that of the whole replay, with %i senders', async (concurrency) => {
  const rig = replayRig();
  await rig.store(letters('a', 1200));
  const times = sendings(rig);
  const began = rig.time.now();
  await rig.replay({ rate: 500, concurrency, canary: false });
  for (const [index, time] of times.entries()) expect(time - began).toBeGreaterThanOrEqual(index * 2);
  expect(times).toHaveLength(1200);
});

test('a slow replay outlasts a step, and takes the time that its dry run gave', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 120));
  const input = { from: 0, rate: 0.2, ramp: '10m', canary: false };
  const { estimatedSeconds } = await rig.replays.dryRun(rig.replays.request(input));
  const times = sendings(rig);
  const began = rig.time.now();
  expect(await rig.replay(input)).toMatchObject({ resolved: 120 });

  expect(estimatedSeconds).toBe(870);
  expect((times.at(-1) - began) / SECOND / estimatedSeconds).toBeCloseTo(1, 1);
  const sentIn = (minute) => times.filter((time) => Math.floor((time - began) / MINUTE) === minute).length;
  expect([sentIn(0), sentIn(12)]).toEqual([1, 12]);
});

test('one sender keeps the rate although each slice takes longer than its share of a second', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 600));
  const { enqueue } = rig.deps;
  rig.deps.enqueue = async (records, ordered) => {
    await rig.time.sleep(450);
    return enqueue(records, ordered);
  };
  const times = sendings(rig);
  const began = rig.time.now();
  await rig.replay({ rate: 50, canary: false });
  expect((times.at(-1) - began) / (12 * SECOND)).toBeCloseTo(1, 1);
});

test('a dry run writes nothing', async () => {
  const rig = replayRig();
  const keys = await rig.store([...letters('a', 30), ...letters('b', 2)]);
  const dryRun = await rig.replays.dryRun(rig.replays.request({ from: 0 }), {
    fix: { name: 'fix.ts', apply: () => ({ value: 'x' }) },
  });
  expect(dryRun).toMatchObject({
    selected: 32,
    toSend: 32,
    groups: [{ count: 30 }, { count: 2 }],
    fix: { changed: 32 },
  });
  expect([...rig.archive.objects.keys()]).toEqual(keys);
  expect(rig.calls).toEqual([]);
});

test('it waits for its start time, and plans only then', async () => {
  const rig = replayRig();
  const startAt = rig.time.now() + 20 * MINUTE;
  // Compressing the letter takes real time, in which the virtual 20 minutes could pass.
  let letTimePass: () => void;
  const stored = new Promise<void>((resolve) => {
    letTimePass = resolve;
  });
  rig.whileWaiting = () => stored.then(() => rig.lambda.runDue());
  const id = await rig.start({ startAt: iso(startAt) });
  expect(await rig.replays.status(id)).toMatchObject({ status: 'scheduled', ended: false });
  await rig.store(letters('a', 1));
  letTimePass();
  expect(await rig.ended(id)).toMatchObject({ resolved: 1 });
  expect(rig.calls[0].at).toBeGreaterThanOrEqual(startAt);
});

test('it sends nothing while live retries fill the queue, and gives up after two hours', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 5));
  rig.deps.queueDepth = async () => 1000;
  rig.whileWaiting = () => rig.time.skipTo(rig.time.now() + MINUTE);
  const stopped = await rig.replay();
  expect(stopped).toMatchObject({
    status: 'stopped',
    reason: expect.stringContaining('live retries'),
    heldBackBecause: { notSent: 5 },
  });
  expect(rig.lambda.queue.messages).toEqual([]);
});

test('it sends nothing while it has never heard how the handler orders its records', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 5));
  rig.deps.askForRules = async () => {};
  expect(await rig.replay()).toMatchObject({
    status: 'failed',
    reason: expect.stringContaining('dlq doctor'),
  });
  expect(rig.calls).toEqual([]);
});

test('it runs no further ahead of a slow handler than a thousand records', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 1500));
  const times = sendings(rig);
  const wakesAt = rig.time.now() + 2 * MINUTE;
  rig.whileWaiting = () => rig.time.now() > wakesAt && rig.lambda.runDue();
  expect(await rig.replay({ canary: false, concurrency: 1 })).toMatchObject({ resolved: 1500 });
  expect(times.filter((time) => time < wakesAt)).toHaveLength(1000);
});

test('a resume sends at its new rate, and a later one keeps that', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 300));
  const times = sendings(rig);
  const id = await rig.start({ rate: 100, canary: false });
  rig.process = () => rig.calls.length % 100 === 50 && rig.replays.cancel(id, { by: 'cy' });
  await rig.ended(id);

  for (const rate of [2, undefined]) {
    times.length = 0;
    await rig.replays.resume(id, { by: 'ben', rate });
    await rig.ended(id);
    expect(((times.length - 1) * SECOND) / (times.at(-1) - times[0])).toBeCloseTo(2, 1);
  }
});

test('a cancel stops it within a slice, and a resume sends each of the rest once', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 500));
  const id = await rig.start();
  await expect(rig.replays.resume(id, { by: 'ben' })).rejects.toMatchObject({ code: 'REPLAY_RUNNING' });
  rig.process = () => rig.calls.length === 100 && rig.replays.cancel(id, { by: 'cy' });

  const cancelled = await rig.ended(id);
  expect(cancelled).toMatchObject({
    status: 'cancelled',
    reason: 'Cancelled by cy.',
    resolved: 110,
    heldBackBecause: { notSent: 390 },
  });
  expect(await rig.resume(id)).toMatchObject({
    status: 'completed',
    resolved: 500,
    attempts: [
      { by: 'ana', ended: { as: 'cancelled' } },
      { by: 'ben', ended: { as: 'completed' } },
    ],
  });
  expect(rig.calls).toHaveLength(500);
});

test('a replay that waits for its start is cancelled at once', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 1));
  const id = await rig.start({ startAt: iso(rig.time.now() + HOUR) });
  await rig.replays.cancel(id, { by: 'cy' });
  expect(await rig.replays.status(id)).toMatchObject({ status: 'cancelled', ended: true });
  await rig.ended(id);
  expect(rig.calls).toEqual([]);
});

test('two replays at once of one window do not both send a record', async () => {
  const rig = replayRig();
  for (let object = 0; object < 40; object++) await rig.store(letters('a', 15));
  const [one, two] = await Promise.all([rig.replay(), rig.replay()]);
  expect(one.resolved + two.resolved).toBe(600);
  expect([one.toSend, two.toSend]).toEqual([600, 600]);
  expect(rig.calls).toHaveLength(600);
});

test('two replays at once share their canary, so neither sends a cause that is not fixed', async () => {
  const rig = replayRig({ process: () => Promise.reject(new BusinessRuleError('not fixed')) });
  await rig.store(letters('a', 200));
  for (const status of await Promise.all([rig.replay(), rig.replay()]))
    expect(status.heldBackBecause.canary).toBeGreaterThanOrEqual(190);
  expect(distinct(rig)).toBe(10);
});

/** The deps of a process that dies at its nth call to a store or the queue: that call takes effect, and never returns. */
function dyingAt(deps, fatal: number, died: () => void) {
  let calls = 0;
  const mortal =
    (call) =>
    async (...args) => {
      const number = ++calls;
      const result = number <= fatal ? await call(...args) : undefined;
      if (number === fatal) died();
      return calls < fatal ? result : new Promise(() => {});
    };
  const writes = (port, names) =>
    new Proxy(port, {
      get: (_, name) => (names.includes(name) ? mortal(port[name].bind(port)) : port[name].bind(port)),
    });
  return {
    ...deps,
    clock: { ...deps.clock, setTimer: () => () => {} },
    archive: writes(deps.archive, ['put']),
    state: writes(deps.state, ['put', 'delete']),
    enqueue: mortal(deps.enqueue),
    quarantine: mortal(deps.quarantine),
  };
}

test('killed after any of its writes, it resumes with nothing missed', async () => {
  let fatal = 1;
  for (; ; fatal++) {
    const rig = replayRig();
    await rig.store(letters('a', 30));
    const { deps } = rig;
    const death = new Promise((resolve) => {
      rig.deps = dyingAt(deps, fatal, () => resolve('died'));
    });
    const id = await rig.start({ rate: 50 });
    if ((await Promise.race([death, rig.running.get(id)])) !== 'died') break;
    rig.running.delete(id);
    rig.deps = deps;
    await rig.lambda.runDue();

    expect(await rig.resume(id), `write ${fatal}`).toMatchObject({ status: 'completed', resolved: 30 });
    expect(distinct(rig)).toBe(30);
    expect(await rig.open()).toEqual([]);
  }
  expect(fatal).toBeGreaterThan(20);
});

test('a queue that refuses records fails the replay with its reason, and strands none', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 8));
  const { enqueue } = rig.deps;
  rig.deps.enqueue = async (records, ordered) => [
    ...(await enqueue(records.slice(0, 3), ordered)),
    ...records.slice(3).map(() => new Error('SQS is down')),
  ];
  const failed = await rig.replay();
  expect(failed).toMatchObject({ status: 'failed', reason: 'SQS is down', resolved: 3, heldBack: 5 });

  rig.deps.enqueue = enqueue;
  expect(await rig.resume(failed.id)).toMatchObject({ resolved: 8 });
  expect(rig.calls).toHaveLength(8);
});

test('an attempt that wakes after a resume has taken over changes nothing', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 3));
  const { id } = await rig.replay();
  const resumed = await rig.resume(id);
  await runInProcess(rig.deps, { replay: id, attempt: 1 });
  expect(await rig.replays.status(id)).toEqual(resumed);
});

test('an object that is lost after planning is named, and the rest is sent', async () => {
  const rig = replayRig();
  await rig.store(letters('a', 3));
  const [lost] = await rig.store(letters('b', 2));
  rig.whileWaiting = () => {
    rig.archive.objects.delete(lost);
    return rig.lambda.runDue();
  };
  expect(await rig.replay()).toMatchObject({
    resolved: 3,
    heldBackBecause: { unsendable: 2 },
    problems: [{ about: lost }],
  });
});

test('a resumed replay of the quarantine does not send again what it quarantined itself', async () => {
  const rig = replayRig({ process: () => Promise.reject(new BusinessRuleError('not fixed')) });
  await rig.store(letters('a', 2));
  await rig.replay();
  const { id } = await rig.replay({ quarantined: true });
  expect(await rig.resume(id)).toMatchObject({ selected: 2, quarantined: 2 });
  expect(rig.calls).toHaveLength(4);
});

test.each([
  ['is cancelled', (rig, id) => rig.replays.cancel(id, { by: 'cy' }), { status: 'cancelled' }],
  [
    'runs out of time',
    (rig) => rig.time.skipTo(rig.time.now() + HOUR),
    { status: 'failed', reason: expect.stringContaining('shorter windows') },
  ],
])('a replay that %s while it reads the archive ends without a plan', async (_name, interfere, ending) => {
  const rig = replayRig();
  await rig.store(letters('a', 1));
  const timers = [];
  rig.deps.clock.setTimer = (_ms, callback) => {
    timers.push(callback);
    return () => {};
  };
  const get = rig.archive.get.bind(rig.archive);
  rig.archive.get = async (key) => {
    if (key.startsWith('dead-letters/')) {
      await interfere(rig, [...rig.running.keys()][0]);
      timers.shift()();
    }
    return get(key);
  };
  expect(await rig.replay()).toMatchObject({ ...ending, selected: 0 });
});

test.each([
  ['progress', (id) => ({ group: `replay-progress/${id}/1`, name: '0' }), { marks: 'rrr', problems: [] }],
  ['order to stop', (id) => ({ group: `replay-control/${id}/1`, name: 'stop' }), { as: 'cancelled' }],
  ['pace', (id) => ({ group: `replay-control/${id}/1`, name: 'pace' }), { records: 0, until: 0 }],
])("a later release's %s is refused, and nothing is sent", async (_, keyOf, value) => {
  const rig = replayRig();
  await rig.store(letters('good', 3));
  await rig.deps.state.put(keyOf('later'), { version: 99, ...value });
  await rig.replays.start(rig.replays.request({ from: 0 }), { id: 'later', by: 'ana' });
  const outcome = await rig.running.get('later').then(
    () => rig.replays.status('later'),
    (error) => ({ reason: error.message }),
  );
  expect([outcome.reason, rig.calls]).toEqual([expect.stringMatching(/version 99.*Upgrade/), []]);
});

test("a later release's claim is refused", async () => {
  const rig = replayRig();
  const [object] = await rig.store(letters('good', 3));
  const name = createHash('sha256').update(`0 ${object}`).digest('hex').slice(0, 32);
  await rig.deps.state.put({ group: 'replay-claims', name }, { version: 99 });
  expect([(await rig.replay()).reason, rig.calls]).toEqual([expect.stringMatching(/version 99/), []]);
});
