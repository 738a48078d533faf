import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dlq, startDlq, tempFolder } from '../../support/cli.js';
import { newTopic, WAIT_MS } from '../kafka/support.js';
import { kcat, readTopic, rig, uniqueName } from '../rig/index.js';

const LIBRARY = JSON.stringify(join(import.meta.dirname, '../../../shared/entry/index.ts'));

test('dlq dev publishes once across a stop with a retry waiting, then a replay once, and a new run once more', async () => {
  const [topic, out] = await Promise.all([newTopic(), newTopic()]);
  const folder = tempFolder();
  const handler = join(folder, 'handler.ts');
  const save = (failing: string) =>
    writeFileSync(
      handler,
      `import { BusinessRuleError, RetryableError, consumer } from ${LIBRARY};
      export const handler = consumer({ delivery: 'exactly-once', retry: { delay: 600_000 }, process({ value }, { publish, replay }) {
        publish({ topic: '${out}', value });
        if (value === 4 && !replay) throw new BusinessRuleError('no');
        ${failing}
      } });`,
    );
  const where = ['--brokers', rig().brokers[0], '--archive', join(folder, 'archive'), '--publish'];
  const dev = [
    'dev',
    handler,
    ...where,
    '--topic',
    topic,
    '--group',
    uniqueName('group'),
    '--batch-size',
    '3',
  ];
  const payloads = async () => (await readTopic(out)).map(({ payload }) => payload);
  // A commit is answered before its marker is written. Whoever can read a record produced after
  // the commit can read all that the commit covered.
  const published = async () => {
    const end = uniqueName('end');
    await kcat(['-P', '-t', out], end);
    await expect.poll(payloads, { timeout: WAIT_MS }).toContain(end);
    return (await payloads())
      .filter((payload) => !payload?.includes('end'))
      .map(Number)
      .sort();
  };
  await kcat(['-P', '-t', topic], '0\n1\n2\n3\n4\n5');

  save("if (value === 1) throw new RetryableError('busy');");
  const first = startDlq([...dev, '--no-watch']);
  await expect.poll(published, { timeout: WAIT_MS }).toEqual([0, 2]);
  first.interrupt();
  await first.finished;

  save('');
  const second = await dlq([...dev, '--end', 'latest']);
  expect(second.stderr).toContain('skipped as done');
  expect(await published()).toEqual([0, 1, 2, 3, 5]);

  const replay = await dlq(['replay', '--handler', handler, ...where, '--from', '1d', '--json']);
  expect(replay.json()).toMatchObject({ resolved: 1, outputs: 1 });
  expect(await published()).toEqual([0, 1, 2, 3, 4, 5]);

  await dlq([...dev, '--start', 'partition:0,offset:5', '--end', 'latest', '--yes']);
  expect(await published()).toEqual([0, 1, 2, 3, 4, 5, 5]);
});
