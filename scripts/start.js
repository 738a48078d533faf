// `npm start`: the story of a dead letter, told by the real commands on a local folder.
import { deepEqual } from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const DEMO = '.demo';
const ARCHIVE = `${DEMO}/archive`;
const HANDLER = 'functions/example-consumer.ts';
const FIXED_HANDLER = `${DEMO}/fixed-consumer.ts`;
const LAST_OWNER = "  ['device', 'operations'],";
const NEW_OWNER = "  ['supplier', 'purchasing'],";

process.chdir(ROOT);

function node(args, stdio = 'inherit') {
  const { status, stdout } = spawnSync(process.execPath, args, { stdio, encoding: 'utf8' });
  if (status !== 0) process.exit(status ?? 1);
  return stdout;
}

const bold = (text) => (process.stdout.isTTY && !process.env.NO_COLOR ? `\x1b[1m${text}\x1b[22m` : text);
let chapters = 0;

function chapter(title, ...lines) {
  console.log(`\n${bold(`${++chapters}. ${title}`)}\n${lines.join('\n')}`);
}

function dlq(...words) {
  const args = [...words, '--archive', ARCHIVE];
  console.log(`\n${bold(`$ dlq ${args.join(' ')}`)}`);
  node(['bin/dlq.js', ...args]);
}

function listed(...filters) {
  const args = ['bin/dlq.js', 'list', '--archive', ARCHIVE, '--json', ...filters];
  return node(args, ['ignore', 'pipe', 'inherit'])
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function isBuilt() {
  const builtAt = statSync('dist/cli/main.js', { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const isOlder = (folder) => (file) => statSync(join(folder, file)).mtimeMs < builtAt;
  return ['cli', 'console', 'shared'].every((folder) =>
    readdirSync(folder, { recursive: true }).every(isOlder(folder)),
  );
}

node(['scripts/ensure-installed.js']);
if (!isBuilt()) node(['scripts/build.js']);
rmSync(DEMO, { recursive: true, force: true });
mkdirSync(DEMO);

chapter(
  'A key keeps its order',
  'There is no AWS here: a folder stands for S3, and a virtual clock skips the waits between retries.',
  'order-1 is placed, paid and cancelled, and the first write fails. The other two wait for its retry, and',
  'order-2 goes on.',
);
const orders = ['run', 'functions/example-orders.ts', 'events/orders.json', '--archive', ARCHIVE];
console.log(`\n${bold(`$ dlq ${orders.join(' ')}`)}`);
const printed = spawnSync(`"${process.execPath}" bin/dlq.js ${orders.join(' ')} 2>&1`, {
  shell: true,
  encoding: 'utf8',
}).stdout;
console.log(printed.trimEnd());
deepEqual(printed.match(/order-\d is \w+/g), [
  'order-2 is placed',
  'order-2 is paid',
  'order-1 is placed',
  'order-1 is paid',
  'order-1 is cancelled',
]);

chapter(
  'A mixed batch',
  'Twelve records go through the example consumer. Two meet a short outage and recover.',
);
dlq('run', HANDLER, 'events/mixed.json');

chapter(
  'What failed, by cause',
  'All four tiers are here: bad data, a business rule, retries used up, and an error nobody expected.',
);
dlq('top');

chapter('One dead letter', 'It keeps the original bytes and every attempt.');
dlq('show', listed('--tier', 'TRANSIENT_EXHAUSTED')[0].id.slice(0, 12));

chapter(
  'A fix',
  `The consumer does not know suppliers. ${FIXED_HANDLER} is a copy with one more line:`,
  '',
  `+${NEW_OWNER}`,
);
// The copy is as deep in the tree as the original, so its imports hold.
writeFileSync(
  FIXED_HANDLER,
  readFileSync(HANDLER, 'utf8').replace(LAST_OWNER, `${LAST_OWNER}\n${NEW_OWNER}`),
);

chapter(
  'A replay',
  'The suppliers now pass, and so does the record whose outage is over. Bad data fails again.',
);
dlq('replay', '--from', '1h', '--handler', FIXED_HANDLER);

// CI runs this script, so the story cannot drift from what the commands do.
deepEqual(
  listed('--all')
    .map(({ state }) => state)
    .sort(),
  [...Array(4).fill('quarantined'), ...Array(3).fill('resolved')],
);

chapter('The quarantine', 'What fails a second time is set aside, so that no later replay loops on it.');
dlq('list', '--quarantined');

chapter('Nothing is sent twice', 'The ledger knows what became of each record.');
dlq('replay', '--from', '1h', '--handler', FIXED_HANDLER);

chapter('Where the files are', `${join(ROOT, ARCHIVE)} is laid out as the S3 archive is:`, '');
for (const area of ['dead-letters', 'quarantine']) {
  for (const type of readdirSync(join(ARCHIVE, area))) console.log(`  ${area}/${type}/year=…/*.jsonl.gz`);
}
console.log('  ledger/ and replays/: what each replay did');
console.log(`\nLook around in a browser:  node bin/dlq.js ui --archive ${ARCHIVE}`);
console.log('Every command:             node bin/dlq.js --help');
