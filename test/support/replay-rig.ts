/** The real pipeline and the real replay on memory and a virtual clock. Outcomes come later, as they do on AWS. */
import { expect } from 'vitest';
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MemoryProducer } from '../../shared/adapters/local/memory-producer.js';
import { MemoryQueue } from '../../shared/adapters/local/memory-queue.js';
import { selectRecords } from '../../shared/archive/scan.js';
import { consumer, raw } from '../../shared/entry/index.js';
import { type Area, archiveObjects } from '../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../shared/envelope/envelope.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import type { Archive } from '../../shared/ports.js';
import { askForRules, replayDependencies } from '../../shared/replay/drivers/from-runtime.js';
import { runInProcess } from '../../shared/replay/drivers/in-process.js';
import { Replays } from '../../shared/replay/replays.js';
import { base64, deadLetter } from './dead-letters.js';

export async function store(archive: Archive, envelopes: Envelope[], area: Area = 'dead-letters') {
  const objects = archiveObjects(area, envelopes);
  for (const { key, envelopes } of objects) {
    await archive.put(key, await gzipLines(envelopes.map((envelope) => JSON.stringify(envelope))));
  }
  return objects.map(({ key }) => key);
}

/** Dead letters of one cause, which is also their value. Each has a key of its own. */
export function letters(cause: string, count: number, fields = {}, source = {}) {
  return Array.from({ length: count }, (_, index) =>
    deadLetter(
      { error_message: cause, ...fields },
      { key: base64(`${cause}-${index}`), value: base64(cause), ...source },
    ),
  );
}

export async function selected(archive: Archive, selection = {}, options = {}) {
  const records = [];
  const onUnreadable = ({ key, reason }) => expect.unreachable(`${key}: ${reason}`);
  for await (const record of selectRecords(archive, selection, { onUnreadable, ...options }))
    records.push(record);
  return records;
}

export function replayRig({
  process = (_value, _record, _context) => {},
  reader = null,
  sourceTopics = [],
  ...options
} = {}) {
  // It stands still between waits, so that no test depends on the machine's speed.
  const time = new VirtualClock();
  const began = Date.now();
  time.now = () => began + time.skipped;
  const producer = new MemoryProducer();
  /** Every call of the handler. */
  const calls = [];
  function noteAndProcess(record, context) {
    const value = String(record.value);
    calls.push({
      value,
      key: record.key,
      offset: Number(record.offset),
      id: record.id,
      replay: context.replay,
      at: time.now(),
    });
    return rig.process(value, record, context);
  }
  const handler = consumer({
    value: raw(),
    breaker: false,
    retry: { attempts: 1, delay: 5000, jitter: false },
    ...(!options.processBatch && { process: noteAndProcess }),
    ...options,
  });
  const lambda = new LocalLambda(handler, { clock: time, producer });
  let consuming = Promise.resolve();
  const clock = {
    now: () => time.now(),
    elapsed: () => time.now(),
    setTimer: time.setTimer,
    async sleep(ms: number) {
      const until = time.now() + ms;
      consuming = consuming.then(() => rig.whileWaiting());
      await consuming;
      await time.sleep(until - time.now());
    },
  };
  const deps = { ...replayDependencies(lambda.runtime, { reader, sourceTopics }), clock };
  // The handler answers at once, also in a test that keeps it from its queue.
  deps.askForRules = async () => {
    const queue = new MemoryQueue(time);
    await askForRules({ ...lambda.runtime, queue });
    await lambda.invoke(queueEvent(queue.messages));
  };
  const running = new Map<string, Promise<void>>();
  const replays = new Replays(
    deps,
    {
      prepare: async () => 'test',
      launch: async (ref) =>
        void running.set(
          ref.replay,
          runInProcess(rig.deps, ref).finally(() => running.delete(ref.replay)),
        ),
      isAlive: async (_runner, ref) => running.has(ref.replay),
    },
    ['orders', 'elsewhere'],
  );
  const rig = {
    process,
    calls,
    lambda,
    deps,
    replays,
    producer,
    time,
    running,
    archive: deps.archive,
    whileWaiting: (): unknown => lambda.runDue(),
    store: (envelopes: Envelope[]) => store(deps.archive, envelopes),
    start: ({ fix, ...input } = {}) =>
      replays.start(replays.request({ from: '2000-01-01', ...input }), {
        by: 'ana',
        fix: fix && { name: 'fix.ts', apply: fix },
      }),
    async ended(id: string) {
      await running.get(id);
      const status = await replays.status(id);
      expect(status.resolved + status.published + status.quarantined + status.heldBack + status.skipped).toBe(
        status.selected,
      );
      return status;
    },
    replay: async (input = {}) => rig.ended(await rig.start(input)),
    async resume(id: string) {
      await replays.resume(id, { by: 'ben' });
      return rig.ended(id);
    },
    open: (selection = {}) => selected(deps.archive, selection, { now: time.now() }),
    quarantine: () => rig.open({ quarantined: true }),
  };
  return rig;
}
