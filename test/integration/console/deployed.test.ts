/** The console on a deployed pipeline: S3 to read, and the state machine to replay. */
import { expect, test } from 'vitest';
import { archiveObjects } from '../../../shared/envelope/archive-layout.js';
import { gzipLines } from '../../../shared/envelope/gzip-lines.js';
import { startConsole } from '../../support/console.js';
import { base64, deadLetter } from '../../support/dead-letters.js';
import { deployedPipeline } from '../stack/deployed.js';

/** Long past, so that the pipeline can be shared with tests that select by the present. */
const DAY = '2020-02-29';

test('reads a deployed archive, replays a cause and an edited record through the state machine, and discards', async () => {
  const { name, topic, deployment, effects } = await deployedPipeline('replay');
  const letter = (value: string, error_message: string) =>
    deadLetter(
      { failed_at: `${DAY}T12:00:00.000Z`, error_message },
      { topic, key: null, value: base64(value) },
    );
  const fixed = Array.from({ length: 12 }, (_, n) => letter(`{"id":"console-${n}"}`, 'no such customer'));
  const [cutOff, junk] = [letter('{"id":"console-edited"', 'cut off'), letter('junk', 'cut off')];
  for (const { key, envelopes } of archiveObjects('dead-letters', [...fixed, cutOff, junk])) {
    await deployment.archive.put(key, await gzipLines(envelopes.map((envelope) => JSON.stringify(envelope))));
  }

  const { api, whole, ended } = await startConsole('--pipeline', name);
  const overview = () => whole(`/overview?from=${DAY}&to=${DAY}`);
  const replay = async (input: object, edit?: object) => {
    const { plan, command } = await api('/replay-plans', { input, edit });
    expect(command).toContain(`dlq replay --pipeline ${name} --from ${DAY}`);
    return (await api('/replays', { plan })).id;
  };
  expect(await api('/session')).toMatchObject({ kind: 'deployed', defaultFrom: '24h', noReplay: null });
  expect(await api('/health')).toMatchObject({ pause: null });
  const [top] = (await overview()).causes;
  expect(top).toMatchObject({ count: 12, message: 'no such customer' });

  const { selection, place } = await api(`/records/${cutOff.id}`);
  expect(place).toContain(`s3://${deployment.bucket}/${name}/dead-letters/`);
  const ids = [
    await replay({ from: DAY, to: DAY, fingerprint: top.fingerprint }),
    await replay(selection, { value: base64('{"id":"console-edited"}') }),
  ];
  expect(await Promise.all(ids.map(ended))).toMatchObject([
    { status: 'completed', resolved: 12, groups: [{ canary: { verdict: 'passed' } }] },
    { status: 'completed', resolved: 1, fix: { changed: 1 } },
  ]);
  expect(effects().filter(({ id }) => id.startsWith('console-'))).toHaveLength(13);

  const { plan } = await api('/discard-plans', { input: { from: DAY, to: DAY } });
  expect(await api('/discards', { plan, reason: 'junk' })).toMatchObject({ discarded: 1, skipped: 13 });
  expect((await overview()).states).toEqual({ resolved: 13, discarded: 1 });
});
