import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { replayDependencies } from '../../../shared/replay/drivers/from-runtime.js';
import { runInProcess } from '../../../shared/replay/drivers/in-process.js';
import { Replays } from '../../../shared/replay/replays.js';
import { closing, newTopic } from '../kafka/support.js';
import { kcat, plaintextConnection, readTopic, uniqueName } from '../rig/index.js';
import { wiredPipeline } from './wired-pipeline.js';

const EVENTS = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'usgs/earthquakes.jsonl');

const placeOf = ({ partition, offset }) => `${partition}@${offset}`;
const sourcePlaces = (envelopes) => envelopes.map(({ source }) => placeOf(source)).sort();
const byId = (envelopes) => envelopes.toSorted((a, b) => a.id.localeCompare(b.id));

/** Runs the replay's steps here, while the retry function takes what they send. */
async function replay(wired, topic, window) {
  const runtime = {
    ...wired.stores,
    pipeline: wired.pipeline,
    clock: systemClock,
    random: Math.random,
    producer: null,
  };
  const deps = replayDependencies(runtime, {
    reader: closing(new KafkaReader(plaintextConnection())),
    sourceTopics: [topic],
  });
  let running = null;
  const launch = async (ref) => {
    running = runInProcess(deps, ref).finally(() => {
      running = null;
    });
  };
  const replays = new Replays(
    deps,
    { prepare: async () => 'test', launch, isAlive: async () => running !== null },
    [],
  );
  const id = await replays.start(replays.request(window), { by: 'test' });
  let messages = 0;
  while (running) messages += await wired.pollQueue();
  return { ...(await replays.status(id)), messages: messages + (await wired.drainQueue()) };
}

test('accounts for every offset of a week of earthquakes, from the broker to a replay', async ({ skip }) => {
  skip(!existsSync(EVENTS), `${EVENTS} is absent: set DLQ_DATA_DIR`);
  const lines = readFileSync(EVENTS, 'utf8').trimEnd().split('\n');
  const keyed = lines.map((line) => `${JSON.parse(line).id}\t${line}`);
  const cutOff = lines.slice(0, 5).map((line, index) => `cut-${index}\t${line.slice(0, 100 * (index + 1))}`);
  const [wired, topic] = await Promise.all([wiredPipeline(), newTopic(3)]);
  await kcat(['-P', '-t', topic, '-K', '\t'], [...keyed, ...cutOff].join('\n'));
  const written = await readTopic(topic);
  const cut = written.filter(({ key }) => key.startsWith('cut-'));
  const negative = written.filter(
    (record) => !cut.includes(record) && JSON.parse(record.payload).properties.mag < 0,
  );
  expect([written.length, negative.length, cut.length]).toEqual([1712, 44, 5]);

  const from = new Date().toISOString();
  const poller = closing(
    await Poller.start(plaintextConnection(), {
      topics: [topic],
      groupId: uniqueName('group'),
      batchSize: 500,
    }),
  );
  expect(await poller.drain(wired.invoke)).toBe(1712);
  const processedAtOnce = wired.effects().length;
  expect(await wired.drainQueue()).toBeGreaterThan(0);
  const window = { from, to: new Date().toISOString() };

  const archived = await wired.archived();
  const ofType = (type) => sourcePlaces(archived.filter(({ error_type }) => error_type === type));
  expect(wired.effects().length).toBeGreaterThan(processedAtOnce);
  expect(ofType('BUSINESS_RULE_VIOLATION')).toEqual(negative.map(placeOf).sort());
  expect(ofType('JSON_PARSE_FAILURE')).toEqual(cut.map(placeOf).sort());
  expect([...wired.effects(), ...sourcePlaces(archived)].sort()).toEqual(written.map(placeOf).sort());
  for (const { source } of archived) {
    const original = written.find((record) => placeOf(record) === placeOf(source));
    expect([source.key, source.value]).toEqual([
      btoa(original.key),
      Buffer.from(original.payload).toString('base64'),
    ]);
  }
  expect(byId(await wired.onTopic())).toEqual(byId(archived));

  wired.redeploy({ ALLOW_NEGATIVE: 'yes' });
  expect(await replay(wired, topic, window)).toMatchObject({
    selected: 49,
    resolved: 44,
    quarantined: 5,
    heldBack: 0,
    skipped: 0,
  });
  const quarantined = await wired.archived('quarantine');
  expect(sourcePlaces(quarantined)).toEqual(cut.map(placeOf).sort());
  expect(byId(await wired.onTopic(wired.quarantineTopic))).toEqual(byId(quarantined));
  expect([...wired.effects(), ...sourcePlaces(quarantined)].sort()).toEqual(written.map(placeOf).sort());

  // The one message asks the handler for its order.
  expect(await replay(wired, topic, window)).toMatchObject({ resolved: 0, quarantined: 0, messages: 1 });
  expect(wired.effects()).toHaveLength(1707);
});
