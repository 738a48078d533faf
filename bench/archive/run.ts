/**
 * `npx tsx bench/archive/run.ts [--http] [--indexed]`: times reading a quiet topic's archive at 20 ms a request, with and without
 * an index. `--http` goes through the real S3 client to a local server, and so includes the SDK's own work.
 * `--indexed` skips the archive that has none.
 */
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { S3Archive } from '../../shared/adapters/aws/s3/s3-archive.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { topCauses } from '../../shared/archive/causes.js';
import { findRecord } from '../../shared/archive/find-record.js';
import { updateIndex } from '../../shared/archive/index/update.js';
import type { Archive } from '../../shared/ports.js';
import { makePlan } from '../../shared/replay/plan/plan.js';
import { parseRequest } from '../../shared/replay/request.js';
import { QuietArchive } from './quiet-archive.js';

const options = { onUnreadable: ({ reason }: { reason: string }): never => assert.fail(reason) };
const credentials = async (): Promise<{ accessKeyId: string; secretAccessKey: string }> => ({
  accessKeyId: 'test',
  secretAccessKey: 'test',
});

const isHttp = process.argv.includes('--http');

async function open(
  count: number,
  isIndexed: boolean,
): Promise<{ archive: Archive; ids: [string, string]; close(): void }> {
  if (!isHttp) {
    const archive = await QuietArchive.of(count);
    return { archive, ids: archive.ids as [string, string], close(): void {} };
  }
  const server = fork(new URL('s3-server.ts', import.meta.url), [String(count), isIndexed ? 'indexed' : '']);
  const [{ port, ids }] = await once(server, 'message');
  const aws = { endpoint: `http://127.0.0.1:${port}`, region: 'us-east-1', credentials };
  return { archive: new S3Archive('bench', 'orders', aws), ids, close: () => server.disconnect() };
}

async function measure(count: number, isIndexed: boolean): Promise<void> {
  const { archive, ids, close } = await open(count, isIndexed);
  const row = async (what: string, work: () => Promise<unknown>, expected: unknown): Promise<void> => {
    const [began, cpu] = [performance.now(), process.cpuUsage()];
    assert.equal(await work(), expected);
    const { user, system } = process.cpuUsage(cpu);
    const seconds = [(performance.now() - began) / 1000, (user + system) / 1e6].map(
      (time) => `${time.toFixed(1)} s`,
    );
    console.log(
      `| ${count.toLocaleString('en')} | ${isIndexed ? 'yes' : 'no'} | ${what} | ${seconds.join(' | ')} |`,
    );
  };
  const show = (id: string, digits: number) => async (): Promise<unknown> =>
    (await findRecord(archive, id.slice(0, digits), options))?.current.envelope.id;
  const index = async (): Promise<number> => (await updateIndex(archive, options)).letters;
  const top = async (): Promise<number> =>
    (await topCauses(archive, {}, options)).reduce((sum, cause) => sum + cause.count, 0);
  const dryRun = async (): Promise<number> => {
    const stores = { archive, state: new MemoryState(systemClock), clock: systemClock };
    const deps = {
      ...stores,
      pipeline: 'orders',
      reader: null,
      sourceTopics: [],
      orderRules: async () => null,
    };
    return (
      await makePlan(deps, parseRequest({ from: '91d' }, { now: Date.now(), replayTopics: [] }), {
        deadline: Infinity,
      })
    ).summary.toSend;
  };
  try {
    if (isIndexed && !isHttp) await row('`index`, the first time', index, count);
    if (isIndexed) await row('`index`, with nothing new', index, count);
    await row('`show`, the newest', show(ids[1], 12), ids[1]);
    await row('`show`, the oldest', show(ids[0], 12), ids[0]);
    await row('`top` over 90 days', top, count);
    await row("A replay's dry run over 90 days", dryRun, count);
  } finally {
    close();
  }
}

console.log('| Objects | Index | Command | Time | CPU |\n|---|---|---|---|---|');
if (!process.argv.includes('--indexed')) await measure(20_000, false);
await measure(200_000, true);
