/**
 * The built `dlq replay` on folders: the rate that it achieves, its time and memory as the archive grows tenfold, and
 * what one hour of a long archive lists. `npx tsx bench/replay.ts [RECORDS]` sets the larger archive's size.
 */
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { FolderArchive } from '../shared/adapters/local/folder-archive.js';
import { selectRecords } from '../shared/archive/scan.js';
import { iso } from '../shared/archive/selection.js';
import { DAY, HOUR, SECOND } from '../shared/base/limits.js';
import { archiveObjects } from '../shared/envelope/archive-layout.js';
import type { Envelope } from '../shared/envelope/envelope.js';
import { gzipLines } from '../shared/envelope/gzip-lines.js';
import { recordId } from '../shared/record/id.js';
import { HEAP_OF_256_MB } from './heap.js';

const LARGE = Number(process.argv[2] ?? 1_000_000);
const RECORDS_PER_OBJECT = 500;
const RATE_SECONDS = 10;
const START = Date.parse('2026-01-01T00:00:00Z');

const root = fileURLToPath(new URL('..', import.meta.url));
const built = join(root, '.cache/bench-replay');
const scratch = mkdtempSync(join(tmpdir(), 'dlq-bench-'));
const base64 = (text: string): string => Buffer.from(text).toString('base64');
const count = (number: number): string => Math.round(number).toLocaleString('en');

/** A 300-byte order that failed for one of three causes. */
function deadLetter(offset: number, failedAt: number): Envelope {
  const source = {
    cluster: null,
    topic: 'orders',
    partition: 0,
    offset: String(offset),
    timestamp: failedAt,
    timestamp_type: 'CREATE_TIME',
    key: base64(`order-${offset}`),
    value: base64(JSON.stringify({ id: offset, note: 'x'.repeat(280) })),
    headers: [],
  };
  const failure = { error_name: 'BusinessRuleError', error_message: `rule ${offset % 3} refuses the order` };
  return {
    version: 1,
    id: recordId(source),
    pipeline: 'local',
    failed_at: iso(failedAt),
    tier: 'BUSINESS_RULE',
    error_type: 'BUSINESS_RULE_VIOLATION',
    ...failure,
    stack_trace: '    at process (/var/task/index.mjs:12:11)\n'.repeat(8),
    fingerprint: `0000000${offset % 3}`,
    failed_step: 'process',
    retry_count: 0,
    replay_count: 0,
    attempts: [{ at: iso(failedAt), ...failure }],
    function_version: '1',
    request_id: 'bench',
    source,
  };
}

async function archiveOf(records: number, perObject: number, objectEveryMs: number): Promise<FolderArchive> {
  const archive = new FolderArchive(mkdtempSync(join(scratch, 'archive-')));
  for (let first = 0; first < records; first += perObject) {
    const failedAt = START + (first / perObject) * objectEveryMs;
    const batch = Array.from({ length: Math.min(perObject, records - first) }, (_, index) =>
      deadLetter(first + index, failedAt),
    );
    for (const { key, envelopes } of archiveObjects('dead-letters', batch)) {
      await archive.put(key, await gzipLines(envelopes.map((envelope) => JSON.stringify(envelope))));
    }
  }
  return archive;
}

/** The handler measures from outside the replay: when it ran, how often, and its own process's memory. */
function writeHandler(records: number): { handler: string; notes: string } {
  const [handler, notes] = [join(scratch, 'handler.mjs'), join(scratch, 'notes.json')];
  writeFileSync(
    handler,
    `import { writeFileSync } from 'node:fs';
    import { consumer, json } from ${JSON.stringify(join(built, 'shared/entry/index.js'))};
    let calls = 0, firstAt;
    export const handler = consumer({ value: json(), process() {
      firstAt ??= Date.now();
      if (++calls < ${records}) return;
      writeFileSync(${JSON.stringify(notes)}, JSON.stringify({ calls, ms: Date.now() - firstAt, kb: process.resourceUsage().maxRSS }));
    } });`,
  );
  return { handler, notes };
}

async function replay(records: number, ...args: string[]) {
  const { folder } = await archiveOf(records, RECORDS_PER_OBJECT, 5 * SECOND);
  const { handler, notes } = writeHandler(records);
  const reportPeak = `data:text/javascript,process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))`;
  const command = [
    join(built, 'cli/main.js'),
    'replay',
    '--archive',
    folder,
    '--handler',
    handler,
    '--from',
    '0',
    '--json',
    ...args,
  ];
  const began = performance.now();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [
    ...HEAP_OF_256_MB,
    '--import',
    reportPeak,
    ...command,
  ]);
  const seconds = (performance.now() - began) / SECOND;
  const { calls, ms, kb } = JSON.parse(readFileSync(notes, 'utf8'));
  if (JSON.parse(stdout).resolved !== records || calls !== records)
    throw new Error(`Not every record ran once: ${stdout}`);
  rmSync(folder, { recursive: true });
  return {
    seconds,
    rate: (records * SECOND) / ms,
    commandMb: Number(/peak (\d+)\n$/.exec(stderr)?.[1]) / 1024,
    handlerMb: kb / 1024,
  };
}

async function rates(): Promise<void> {
  console.log('| Rate asked for | Senders | Achieved | Difference |\n|---|---|---|---|');
  for (const [rate, senders] of [
    [10, 1],
    [200, 4],
    [2000, 4],
  ] as const) {
    const achieved = (await replay(rate * RATE_SECONDS, '--rate', `${rate}`, '--concurrency', `${senders}`))
      .rate;
    console.log(
      `| ${count(rate)}/s | ${senders} | ${achieved.toFixed(1)}/s | ${((achieved / rate - 1) * 100).toFixed(1)}% |`,
    );
  }
}

async function scale(): Promise<void> {
  console.log(
    "\n| Dead letters | Time | Against the smaller | Peak memory of `dlq` | Of the handler's process |\n|---|---|---|---|---|",
  );
  let smaller: number | undefined;
  for (const records of [LARGE / 10, LARGE]) {
    const { seconds, commandMb, handlerMb } = await replay(records);
    smaller ??= seconds;
    console.log(
      `| ${count(records)} | ${seconds.toFixed(1)} s | ${(seconds / smaller).toFixed(1)}× | ${count(commandMb)} MB | ${count(handlerMb)} MB |`,
    );
  }
}

async function listing(): Promise<void> {
  const hours = (90 * DAY) / HOUR;
  const archive = await archiveOf(hours, 1, HOUR);
  const calls: string[] = [];
  const noting =
    <T>(what: string, call: (name: string) => T) =>
    (name: string): T => {
      calls.push(`| ${what} | \`${name}\` |`);
      return call.call(archive, name);
    };
  const watched = {
    ...archive,
    list: noting('list', archive.list),
    folders: noting('folders', archive.folders),
    get: noting('get', archive.get),
  };
  const from = START + 45 * DAY;
  let found = 0;
  for await (const _record of selectRecords(
    watched as FolderArchive,
    { from, to: from + HOUR - 1 },
    { onUnreadable: console.error },
  ))
    found++;
  console.log(`\nOne hour of ${count(hours)} (90 days) holds ${found} dead letter, and takes these calls:\n`);
  console.log(['| Call | Prefix or key |\n|---|---|', ...calls].join('\n'));
}

try {
  // Run from source, the command would carry a compiler in its memory.
  spawnSync(
    process.execPath,
    [join(root, 'node_modules/typescript/bin/tsc'), '--outDir', built, '--noCheck'],
    { cwd: root, stdio: ['ignore', 2, 2] },
  );
  await rates();
  await scale();
  await listing();
} finally {
  for (const folder of [scratch, built]) rmSync(folder, { recursive: true, force: true });
}
