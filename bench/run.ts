/** `npm run bench [-- GROUP…]`: builds the package, and prints how it measures against its targets. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { RIG_VARIABLE, startRig } from '../test/integration/rig/rig.js';
import type { Row } from './pipeline/measure.js';

const GROUPS: Record<string, [module: string, name: string, needsServers?: true]> = {
  json: ['decoding', 'jsonRows'],
  ordering: ['decoding', 'orderingRows'],
  small: ['decoding', 'smallBatchRows'],
  avro: ['decoding', 'avroRows'],
  protobuf: ['decoding', 'protobufRows'],
  encoding: ['encoding', 'encodingRows'],
  failing: ['failing', 'failingRows'],
  waiting: ['scaling', 'waitingRows'],
  calls: ['failing', 'callRows'],
  steady: ['memory', 'steadyRows'],
  growth: ['scaling', 'growthRows'],
  steps: ['steps', 'stepRows'],
  postgres: ['../postgres', 'postgresRows'],
  // These come last, and share one start of the servers: idle servers would disturb the other rows.
  sinks: ['real-sinks', 'realSinkRows', true],
  cold: ['cold-start', 'coldStartRows', true],
  first: ['cold-start', 'firstDeadLetterRows', true],
  memory: ['memory', 'fullBatchRows', true],
  transactions: ['exactly-once', 'transactionRows', true],
  inbox: ['exactly-once', 'inboxRows', true],
  'dlq-waiting': ['../waiting', 'dlqWaitingRows', true],
  stream: ['end-to-end', 'endToEndRows', true],
};

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(program: string, ...args: string[]): string {
  const { stdout, status } = spawnSync(program, args, {
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  });
  if (status !== 0) throw new Error(`${[program, ...args].join(' ')} failed`);
  return stdout;
}

/** Lambda runs Node 24, so that is what is measured where it can be had. */
function findNode(): string {
  const folder = '.cache/node24';
  if (process.version.startsWith('v24.')) return process.execPath;
  if (!existsSync(folder))
    spawnSync('micromamba', ['create', '-qy', '-p', `./${folder}`, '-c', 'conda-forge', 'nodejs=24']);
  if (existsSync(`${folder}/bin/node`)) return `${folder}/bin/node`;
  console.error(`Neither Node 24 nor micromamba is here, so this measures ${process.version}.`);
  return process.execPath;
}

let servers: Awaited<ReturnType<typeof startRig>> | undefined;

/** A group that fails has said why on stderr, and does not cost the others their figures. */
async function measure(node: string, group: string): Promise<Row[]> {
  const [module, name, needsServers] = GROUPS[group] as (typeof GROUPS)[string];
  console.error(`Measuring ${group}…`);
  try {
    if (needsServers && !process.env[RIG_VARIABLE]) {
      servers = await startRig();
      process.env[RIG_VARIABLE] = servers.file;
    }
    return JSON.parse(run(node, '--expose-gc', '--import', 'tsx', 'bench/pipeline/one.ts', module, name));
  } catch (error) {
    process.exitCode = 1;
    return [{ work: group, target: '', measured: `Not measured. ${(error as Error).message}`, holds: null }];
  }
}

const groups = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS);
if (groups.some((group) => !Object.hasOwn(GROUPS, group))) {
  console.error(`Usage: npm run bench -- [GROUP…], of ${Object.keys(GROUPS).join(', ')}`);
  process.exit(2);
}

run(process.execPath, 'scripts/build.js');
const node = findNode();
const rows: Row[] = [];
for (const group of groups) rows.push(...(await measure(node, group)));
await servers?.stop();

console.log(
  `Node ${run(node, '--version').trim()} on ${availableParallelism()} cores of ${cpus()[0]?.model}\n`,
);
console.log('| Work | Target | Measured: median (middle half) | Holds |\n|---|---|---|---|');
for (const { work, target, measured, holds } of rows) {
  console.log(`| ${work} | ${target} | ${measured} | ${holds === null ? '' : holds ? 'yes' : '**no**'} |`);
}
