// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a pipeline's variables are written so
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dlq, tempFolder } from '../support/cli.js';
import { canalRecord } from './support.js';

test('what dlq init --yaml writes runs, and its dead letter is replayed by the corrected file', async () => {
  const folder = tempFolder();
  const { written } = (await dlq(['init', folder, '--yaml', '--json'])).json();
  expect(written.filter((path) => /^(src|test)/.test(path))).toEqual(['src/orders.yaml']);
  const [file, event, published] = ['src/orders.yaml', 'events/orders.json', 'out'].map((path) =>
    join(folder, path),
  );
  const archive = ['--archive', join(folder, 'archive'), '--json'];

  const run = await dlq(['run', file, event, '--published', published, ...archive]);
  expect(run.json()).toMatchObject({ processed: 2, deadLettered: 1, published: 2 });
  const last = JSON.parse(readFileSync(published, 'utf8').trim().split('\n')[1]);
  expect(JSON.parse(atob(last.value))).toMatchObject({
    before: { id: 1, total: 30 },
    after: { id: 1, total: 12.5 },
  });

  writeFileSync(file, readFileSync(file, 'utf8').replace('DECIMAL(10, 2)', '${TYPE}'));
  const replay = ['replay', '--from', '1d', '--handler', file, '--yes', ...archive];
  expect(await dlq(replay)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/orders.yaml, line 8: .*no TYPE/),
  });
  expect((await dlq(replay, { env: { TYPE: 'STRING' } })).json()).toMatchObject({ resolved: 1 });
});

test('a local replay does not hand an upsert topic to the table that was refused it', async () => {
  const folder = tempFolder();
  const [file, values] = ['money.yaml', 'changes.jsonl'].map((name) => join(folder, name));
  writeFileSync(
    file,
    'source: { type: kafka, topic: in, value.format: canal-json }\nsink: { type: upsert-kafka, topic: money }',
  );
  const changes = [
    canalRecord('INSERT', { id: '1' }),
    canalRecord('DELETE', { id: '1' }, { table: 'refunds' }),
  ];
  writeFileSync(values, changes.map(({ value }) => JSON.stringify(value)).join('\n'));
  const archive = ['--archive', join(folder, 'archive'), '--json'];

  const run = await dlq(['run', file, '--values', values, ...archive]);
  expect(run.json()).toMatchObject({ processed: 1, deadLettered: 1 });
  const replay = await dlq(['replay', '--from', '1d', '--handler', file, '--yes', ...archive]);
  expect(replay.json()).toMatchObject({ selected: 1, resolved: 0, quarantined: 1 });
});
