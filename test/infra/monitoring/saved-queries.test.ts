import { describe, expect, it } from 'vitest';
import { SAVED_QUERIES } from '../../../infra/monitoring/saved-queries.js';
import { dlq } from '../../support/cli.js';
import { archiveOf, base64, deadLetter } from '../../support/dead-letters.js';

const NOW = '2026-01-01 10:00:00';

/** Athena cannot run here. DuckDB runs the same text, given the one function that it spells differently. */
async function run(id: string, folder: string, parameter = '') {
  const query = SAVED_QUERIES.find((saved) => saved.id === id)!.sql;
  const sql = `CREATE MACRO date_format(t, f) AS strftime(t, f);
    ${query.replaceAll('current_timestamp', `TIMESTAMP '${NOW}'`).replace('?', parameter)}`;
  const result = await dlq(['sql', sql, '--archive', folder, '--json']);
  expect(result.code, result.stderr).toBe(0);
  return result.jsonLines();
}

describe('the columns', () => {
  it('hold the fields that only a quarantined or an imported record has', async () => {
    const replay = { id: 'second', objects: ['a'] };
    const imported = { layout: 'connect', from: 'dlq.json', details: { connector: 'sink' } };
    const folder = await archiveOf([deadLetter({ replay, imported } as any)]);
    const query = "SELECT replay.id, imported.details['connector'] AS connector FROM dead_letters";
    expect((await dlq(['sql', query, '--archive', folder, '--json'])).json()).toEqual({
      id: 'second',
      connector: 'sink',
    });
  });
});

describe('the saved queries', () => {
  it("count each id of the last 24 hours once, across a year's end", async () => {
    const duplicate = deadLetter({ failed_at: '2025-12-31T10:00:00.001Z' });
    const folder = await archiveOf([
      deadLetter({ failed_at: '2025-12-31T09:59:59.999Z' }),
      duplicate,
      { ...duplicate, request_id: 'again' },
      deadLetter({ failed_at: '2026-01-01T09:00:00.000Z' }),
      deadLetter({ failed_at: '2026-01-01T09:00:00.000Z', error_type: 'POISON_MESSAGE' }),
    ]);
    await archiveOf(
      [deadLetter({ failed_at: '2025-12-02T00:00:00.000Z', error_message: 'still' })],
      folder,
      'quarantine',
    );

    expect(await run('TopErrors', folder)).toMatchObject([
      { error_type: 'BUSINESS_RULE_VIOLATION', records: 2, first_failed_at: duplicate.failed_at },
      { error_type: 'POISON_MESSAGE', records: 1 },
    ]);
    expect((await run('ByHour', folder)).map((row) => `${row.hour_utc} ${row.records}`)).toEqual([
      '2025-12-31T10 1',
      '2026-01-01T09 1',
      '2026-01-01T09 1',
    ]);
    expect(await run('Quarantine', folder)).toMatchObject([{ last_message: 'still', records: 1 }]);
  });

  it('decode a payload by the start of its id', async () => {
    const wanted = deadLetter({ failed_at: '2025-12-24T00:00:00.000Z' }, { value: base64('größe') });
    const folder = await archiveOf([wanted, deadLetter({ failed_at: wanted.failed_at })]);
    expect(await run('DecodePayload', folder, `'${wanted.id.slice(0, 8)}'`)).toMatchObject([
      {
        id: wanted.id,
        offset: wanted.source.offset,
        key_text: 'order-1',
        value_text: 'größe',
        value_hex: '6772C3B6C39F65',
      },
    ]);
  });
});
