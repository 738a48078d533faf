// Runs the tests that read the public files: npm run test:conformance -- DIR
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDERS = ['lambda-events', 'lambda-schemas', 'cdc', 'avro', 'json', 'csv', 'usgs', 'flink', 'errors'];

const root = fileURLToPath(new URL('..', import.meta.url));
const vitest = join(root, 'node_modules/vitest/vitest.mjs');
const [given = process.env.DLQ_DATA_DIR, ...vitestArguments] = process.argv.slice(2);
// npm runs a script in the package's folder, and a path is meant from where it was typed.
const folder = given ? resolve(process.env.INIT_CWD ?? '.', given) : resolve(root, '../shared/data');

function refuse(problem) {
  console.error(`${problem}\nNo conformance test was run. Usage: npm run test:conformance -- DIR`);
  process.exit(1);
}

if (!existsSync(folder))
  refuse(`There is no folder ${folder}. docs/testing.md lists the public files that go in it.`);
const missing = FOLDERS.filter((name) => !existsSync(join(folder, name)));
if (missing.length > 0) refuse(`${folder} lacks these folders: ${missing.join(', ')}.`);
if (!existsSync(vitest)) refuse('The packages are not installed. Run npm install first.');

const { status } = spawnSync(
  process.execPath,
  [vitest, 'run', '--project', 'conformance', ...vitestArguments],
  {
    cwd: root,
    stdio: 'inherit',
    env: { ...process.env, DLQ_DATA_DIR: folder },
  },
);
process.exit(status ?? 1);
