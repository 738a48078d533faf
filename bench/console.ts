/**
 * The built `dlq ui` on a large archive, in Chromium: how soon the overview has figures, how it answers while the rest
 * is read, and its memory. `npx tsx bench/console.ts [RECORDS]` sets the archive's size.
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Page } from 'playwright-core';
import { FolderArchive } from '../shared/adapters/local/folder-archive.js';
import { DAY, SECOND } from '../shared/base/limits.js';
import { archiveObjects } from '../shared/envelope/archive-layout.js';
import type { Envelope } from '../shared/envelope/envelope.js';
import { gzipLines } from '../shared/envelope/gzip-lines.js';
import { recordId } from '../shared/record/id.js';
import { launchChromium } from '../test/browser/chromium.js';
import { spawnConsole } from '../test/support/console-process.js';

const RECORDS = Number(process.argv[2] ?? 1_000_000);
const RECORDS_PER_OBJECT = 500;
const CAUSES = 40;
const SPAN_MS = 3 * DAY;
const [FIRST_FIGURES_MS, MEMORY_MB] = [1000, 512];

const root = fileURLToPath(new URL('..', import.meta.url));
const built = join(root, '.cache/bench-console');
const main = join(built, 'cli/main.js');
const scratch = mkdtempSync(join(tmpdir(), 'dlq-bench-'));
const [folder, peakFile] = [join(scratch, 'archive'), join(scratch, 'peak')];
const count = (number: number): string => Math.round(number).toLocaleString('en');
const node = (...args: string[]): string =>
  execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8', stdio: 'pipe' });

/** A 300-byte order. Half of them share one cause, a quarter the next, and so on. */
function deadLetter(offset: number, time: number): Envelope {
  const base64 = (text: string): string => Buffer.from(text).toString('base64');
  const source = {
    cluster: null,
    topic: 'orders',
    partition: offset % 12,
    offset: String(offset),
    timestamp: time,
    timestamp_type: 'CREATE_TIME',
    key: base64(`order-${offset}`),
    value: base64(JSON.stringify({ id: offset, note: 'x'.repeat(280) })),
    headers: [{ name: 'source', value: base64('checkout') }],
  };
  const cause = offset % 2 === 0 ? 0 : offset % 4 === 1 ? 1 : 2 + ((offset >> 2) % (CAUSES - 2));
  const failure = { error_name: 'BusinessRuleError', error_message: `rule ${cause} refuses the order` };
  const failed_at = new Date(time).toISOString();
  return {
    version: 1,
    id: recordId(source),
    pipeline: 'local',
    failed_at,
    tier: 'BUSINESS_RULE',
    error_type: 'BUSINESS_RULE_VIOLATION',
    ...failure,
    stack_trace: '    at process (/var/task/index.mjs:12:11)\n'.repeat(8),
    fingerprint: String(cause).padStart(8, '0'),
    failed_step: 'process',
    retry_count: 0,
    replay_count: 0,
    attempts: [{ at: failed_at, ...failure }],
    function_version: '1',
    request_id: 'bench',
    source,
  };
}

async function writeArchive(): Promise<void> {
  const start = Date.now() - SPAN_MS;
  for (let first = 0; first < RECORDS; first += RECORDS_PER_OBJECT) {
    const time = start + Math.floor((SPAN_MS * first) / RECORDS);
    const length = Math.min(RECORDS_PER_OBJECT, RECORDS - first);
    const batch = Array.from({ length }, (_, index) => deadLetter(first + index, time));
    for (const { key, envelopes } of archiveObjects('dead-letters', batch)) {
      await new FolderArchive(folder).put(
        key,
        await gzipLines(envelopes.map((each) => JSON.stringify(each))),
      );
    }
  }
}

async function timed(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** Looks in every frame. Playwright's own wait backs off to half a second, which would count as the page's time. */
function shown(page: Page, selector: string): Promise<unknown> {
  return page.waitForFunction((wanted) => document.querySelector(wanted) !== null, selector);
}

/** Overview, cause, record and back: the slowest of the three clicks, each until its view is there. */
async function slowestClick(page: Page): Promise<number> {
  const click = (target: string, shows: string): Promise<number> =>
    timed(() =>
      page
        .locator(target)
        .first()
        .dispatchEvent('click')
        .then(() => shown(page, shows)),
    );
  return Math.max(
    await click('[aria-label=Causes] .row-link', '[aria-label=Records] .row-link'),
    await click('[aria-label=Records] .row-link', '.lines'),
    await click('.top-bar nav a', '[aria-label=Causes] .row-link'),
  );
}

async function measure(page: Page): Promise<[string, string, string, boolean?][]> {
  const notePeak = `import { writeFileSync } from 'node:fs'; process.on('exit', () => writeFileSync(${JSON.stringify(peakFile)}, String(process.resourceUsage().maxRSS)))`;
  const program = ['--import', `data:text/javascript,${encodeURIComponent(notePeak)}`, main];
  const launchedAt = performance.now();
  const server = await spawnConsole(['--archive', folder], { program });
  const openedAt = performance.now();
  const whileReading: number[] = [];
  const times = { first: 0, whole: 0, after: 0, search: 0 };
  try {
    await page.goto(server.url);
    await shown(page, '[aria-label=Causes] .row-link');
    times.first = performance.now() - openedAt;
    while ((await page.getByText('Still reading').count()) > 0) whileReading.push(await slowestClick(page));
    times.whole = performance.now() - openedAt;
    const total = await page.locator('.figure b').first().innerText();
    if (total !== count(RECORDS)) throw new Error(`The overview counts ${total}`);
    times.after = await slowestClick(page);
    times.search = await timed(async () => {
      await page.goto(`http://127.0.0.1:${server.port}/#/records?q=order-${RECORDS - 1}`);
      await page.getByRole('button', { name: 'Select 1 match' }).waitFor();
    });
  } finally {
    await server.stop();
  }
  const pageBytes = await page.evaluate('performance.memory.totalJSHeapSize');
  const peakMb = Number(readFileSync(peakFile, 'utf8')) / 1024;
  const top = await timed(() => node(main, 'top', '--archive', folder, '--from', '0', '--json'));
  const ofTop = (ms: number): string =>
    `${(ms / SECOND).toFixed(1)} s, ${(ms / top).toFixed(2)} × \`dlq top\``;
  return [
    ['Launch, until it prints its address', '', `${count(openedAt - launchedAt)} ms`],
    [
      'First figures on the page',
      `${FIRST_FIGURES_MS / SECOND} s`,
      `${count(times.first)} ms`,
      times.first <= FIRST_FIGURES_MS,
    ],
    [
      'Slowest click while the rest is read',
      '',
      `${count(Math.max(0, ...whileReading))} ms, of ${3 * whileReading.length} clicks`,
    ],
    ['All of it read, amid those clicks', '', ofTop(times.whole)],
    ['Slowest click after that', '', `${count(times.after)} ms`],
    ['A search of every payload', '', ofTop(times.search)],
    ["The server's peak memory", `${MEMORY_MB} MB`, `${count(peakMb)} MB`, peakMb < MEMORY_MB],
    ["The page's heap", '', `${count(Number(pageBytes) / 2 ** 20)} MB`],
  ];
}

const browser = await launchChromium();
try {
  node('node_modules/typescript/bin/tsc', '--noCheck', '--outDir', built);
  node('scripts/build-console.js', join(built, 'console/server/page'));
  await writeArchive();
  const page = await browser.newPage();
  page.setDefaultTimeout(0);
  const rows = await measure(page);
  console.log(
    `| \`dlq ui\` on ${count(RECORDS)} dead letters | Target | Measured | Holds |\n|---|---|---|---|`,
  );
  for (const [work, target, measured, holds] of rows) {
    console.log(
      `| ${work} | ${target} | ${measured} | ${holds === undefined ? '' : holds ? 'yes' : '**no**'} |`,
    );
  }
} finally {
  await browser.close();
  rmSync(scratch, { recursive: true });
}
