/** Makes docs/console.png from invented data: `npx tsx test/browser/screenshot.ts`. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { spawnConsole } from '../support/console-process.js';
import { launchChromium } from './chromium.js';
import { writeIncident } from './incident.js';

const folder = mkdtempSync(join(tmpdir(), 'dlq-screenshot-'));
await writeIncident(join(folder, 'orders'));
const server = await spawnConsole(['--archive', 'orders', '--from', '24h'], { cwd: folder });
const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1180, height: 832 }, deviceScaleFactor: 1.5 });
  await page.goto(server.url);
  await page.getByRole('button', { name: /^As of/ }).waitFor();
  await page.getByRole('cell', { name: '42', exact: true }).first().waitFor();
  await page.screenshot({ path: fileURLToPath(new URL('../../docs/console.png', import.meta.url)) });
} finally {
  await browser.close();
  await server.stop();
  rmSync(folder, { recursive: true });
}
