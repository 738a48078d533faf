import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { Importer } from '../../../cli/commands/import/importer.js';
import { FolderArchive } from '../../../shared/adapters/local/folder-archive.js';
import { MemoryArchive } from '../../../shared/adapters/local/memory-archive.js';
import { storePayload } from '../../../shared/envelope/payload-store.js';
import { writeKafkaEvent } from '../../../shared/record/event.js';
import { recordId } from '../../../shared/record/id.js';
import { dlq, tempFolder } from '../../support/cli.js';
import {
  archived,
  BINARY,
  base64,
  connectHeaders,
  envelopeOf,
  headers,
  message,
  OWN_HEADERS,
  shareHeaders,
  springHeaders,
  WRITTEN_AT,
} from '../../support/dead-letter-samples.js';
import { archiveOf, deadLetter } from '../../support/dead-letters.js';

async function importing(
  files: Record<string, string | Buffer>,
  flags: string[] = [],
  archive = tempFolder(),
) {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const result = await dlq(['import', folder, '--archive', archive, '--json', ...flags]);
  return { code: result.code, report: result.json(), letters: archived(archive), archive };
}

/** As `kcat -J` writes it: bytes past ASCII stand in the strings as they are. */
function kcatLine({ topic, partition, offset, timestamp, key, value, headers }) {
  const raw = (field) => (field === null ? null : Buffer.from(field, 'base64').toString('latin1'));
  const pairs = headers.flatMap(({ name, value }) => [name, raw(value)]);
  const line = {
    topic,
    partition,
    offset: Number(offset),
    tstype: 'create',
    ts: timestamp,
    headers: pairs,
    key: raw(key),
    payload: raw(value),
  };
  return Buffer.from(`${JSON.stringify(line)}\n`, 'latin1');
}

const failed = (offset, fields = {}) =>
  message({
    offset: `${offset}`,
    value: base64(`é${offset}`),
    headers: connectHeaders(`${offset}`),
    ...fields,
  });
const three = [1, 2, 3].map((offset) => failed(offset));
const events = three.map((record) => writeKafkaEvent([record]));
const lines = events.map((event) => JSON.stringify(event));
const pretty = (value) => JSON.stringify(value, null, 2);
const kcatText = Buffer.concat(three.map(kcatLine)).toString();
const textHeaders = ({ headers }) => headers.map(({ name, value }) => [name, atob(value)]);

describe('files as people have them', () => {
  it.each<[string, Record<string, string | Buffer>]>([
    ['one indented event', { a: pretty(writeKafkaEvent(three)) }],
    ['JSON lines with CRLF, a mark and blank lines', { a: `\ufeff${lines.join('\r\n\r\n')}` }],
    ['documents run together, each with its mark', { a: lines.map((line) => `\ufeff${line}`).join('') }],
    ['indented documents, one after another', { a: events.map(pretty).join('\n') }],
    ['an indented array', { a: pretty(events) }],
    ['an array with an item a line', { a: `[${lines.join(',\n')}]` }],
    ['lines with commas after them', { a: `${lines.join(',\n')},` }],
    ['UTF-16', { a: Buffer.from(`\ufeff${kcatText}`, 'utf16le') }],
    [
      'gzip and folders, beside a hidden file',
      { 'x/y/a.gz': gzipSync(lines[0]!), 'x/b': lines[1]!, c: lines[2]!, '.DS_Store': '\0' },
    ],
    ['the records of an event', { a: pretty(Object.values(writeKafkaEvent(three).records).flat()) }],
    [
      'kcat, with its stderr',
      { a: `${kcatText}% Reached end of topic orders.dlq [0] at offset 4: exiting\n` },
    ],
    ['kcat, rewritten in ASCII', { a: kcatText.replaceAll('é', '\\u00e9') }],
    [
      'kcat with headers as a map',
      {
        a: three
          .map((record) =>
            JSON.stringify({
              ...JSON.parse(`${kcatLine(record)}`),
              headers: Object.fromEntries(textHeaders(record)),
            }),
          )
          .join('\n'),
      },
    ],
    [
      'rpk',
      {
        a: three
          .map((record) =>
            pretty({
              topic: record.topic,
              key: 'k-1',
              value: `é${record.offset}`,
              headers: textHeaders(record).map(([key, value]) => ({ key, value })),
              timestamp: WRITTEN_AT,
              partition: 0,
              offset: Number(record.offset),
            }),
          )
          .join('\n'),
      },
    ],
  ])('reads %s', async (_, files) => {
    const { code, letters } = await importing(files);
    expect(code).toBe(0);
    expect(letters.map(({ source }) => source).sort((a, b) => a.offset - b.offset)).toEqual(
      three.map((record) => ({ ...record, topic: 'orders', partition: 3, headers: [] })),
    );
  });

  it("keeps the binary values and headers in kcat's output byte for byte", async () => {
    const { letters, report } = await importing({
      a: kcatLine(message({ key: base64(BINARY), headers: [...OWN_HEADERS, ...springHeaders()] })),
    });
    expect(letters[0].source).toMatchObject({
      partition: 200,
      offset: '9007199254740993',
      key: base64(BINARY),
      value: base64(BINARY),
      headers: OWN_HEADERS,
    });
    expect(report.problems.warnings).toEqual([]);
  });

  it('warns when a text tool may have replaced bytes, and refuses a value that was decoded', async () => {
    const line = JSON.parse(`${kcatLine(three[0]!)}`);
    const { report } = await importing({
      a: [
        { ...line, payload: 'a\ufffd' },
        { ...line, payload: { id: 1 } },
      ]
        .map(pretty)
        .join(''),
    });
    expect(report).toMatchObject({ imported: 1, unrecognised: 1 });
    expect(report.problems.warnings[0].reason).toMatch(/U\+FFFD/);
    expect(report.problems.unrecognised[0].reason).toMatch(/its bytes are gone/);
  });

  it('does not take a line that lost its payload for a tombstone, and names an empty file', async () => {
    const { report } = await importing({
      a: pretty({ ...JSON.parse(`${kcatLine(three[0]!)}`), payload: undefined }),
      b: '',
    });
    expect(report).toMatchObject({
      imported: 0,
      unrecognised: 1,
      problems: { warnings: [{ reason: 'an empty file' }] },
    });
  });

  it.each(['', '\ufeff\r\n', '[]', '{"eventSource":"aws:kafka","records":{}}'])(
    'fails for a file with no dead letter in it: %j',
    async (a) => {
      expect(await importing({ a })).toMatchObject({ code: 1, report: { imported: 0 } });
    },
  );

  it('loses only the damaged line, wherever it was cut, and fails', async () => {
    for (const end of [1, 14, 15, 48, 65, 66, 67, 120, lines[1]!.length - 1]) {
      const { code, report } = await importing({
        a: [lines[0], lines[1]!.slice(0, end), lines[2]].join('\n'),
      });
      expect([end, code, report.imported, report.unreadable]).toEqual([end, 1, 2, 1]);
      expect(report.problems.unreadable[0].places[0]).toMatch(/a line 2: /);
    }
  });

  it('goes on after a gzip file that is cut off', async () => {
    const { code, report } = await importing({ 'a.gz': gzipSync(lines[0]!).subarray(0, 60), b: lines[1]! });
    expect([code, report.imported, report.unreadable]).toEqual([1, 1, 1]);
  });
});

describe('accounting', () => {
  it('adds nothing the second time, even from another file in other batches', async () => {
    const { archive } = await importing({ a: lines.slice(0, 2).join('\n') });
    const second = await importing({ a: kcatText, b: kcatText }, [], archive);
    expect(second.report).toMatchObject({ imported: 1, duplicates: 5, layouts: { connect: 1 } });
    const before = readdirSync(archive, { recursive: true });
    expect((await importing({ a: kcatText }, [], archive)).report).toMatchObject({
      imported: 0,
      duplicates: 3,
    });
    expect(readdirSync(archive, { recursive: true })).toEqual(before);
  });

  it('writes a large import as several objects, filed by when each record failed', async () => {
    const archive = new MemoryArchive();
    const importer = new Importer({ archive, pipeline: 'p', reader: null, window: {} });
    for (let n = 0; n < 5004; n++)
      await importer.message(failed(n % 5002, { timestamp: WRITTEN_AT - (n === 9 ? 3_600_000 : 0) }));
    await importer.writer.flush();
    expect([importer.writer.imported, importer.writer.duplicates]).toEqual([5002, 2]);
    expect([...archive.objects.keys()].map(dirname).sort()).toEqual(
      ['13', '14', '14'].map(
        (hour) => `dead-letters/error_type=IMPORTED/year=2026/month=03/day=01/hour=${hour}`,
      ),
    );
  });

  it('counts and names what it does not recognise, and fails only when that is everything', async () => {
    const stranger = kcatLine(message({ offset: '77' }));
    const some = await importing({ a: Buffer.concat([kcatLine(three[0]!), stranger]), b: '{"hello":1}' });
    expect([some.code, some.report.imported, some.report.unrecognised]).toEqual([0, 1, 2]);
    expect(some.report.problems.unrecognised[0].places).toEqual([
      expect.stringMatching(/a line 2 \(orders.dlq partition 0 offset 77\)$/),
    ]);
    expect((await importing({ a: stranger })).code).toBe(1);
    expect((await importing({ a: stranger }, ['--plain'])).letters).toMatchObject([
      { source: message({ offset: '77' }) },
    ]);
  });

  it.each(['dead-letters', 'quarantine'] as const)(
    'leaves a record that the pipeline has in %s under its own error',
    async (area) => {
      const source = message({ offset: '77' });
      const own = deadLetter({ id: recordId(source), source, error_type: 'POISON_MESSAGE' });
      const archive = await archiveOf([own], tempFolder(), area);
      const topic = Buffer.concat([source, message({ offset: '78' })].map(kcatLine));
      expect((await importing({ topic }, ['--plain'], archive)).report).toMatchObject({
        imported: 1,
        duplicates: 1,
      });
      const listed = (
        await dlq(['list', '--archive', archive, '--from', '2020-01-01T00:00Z', '--json'])
      ).jsonLines();
      expect(listed.filter(({ error_type }) => error_type === 'IMPORTED')).toMatchObject([
        { source: { offset: '78' } },
      ]);
    },
  );

  it("does not turn a share group's dead letter without a copy into a tombstone", async () => {
    const { report } = await importing({
      a: kcatLine(message({ key: null, value: null, headers: shareHeaders() })),
    });
    expect(report).toMatchObject({
      imported: 0,
      problems: { unrecognised: [{ reason: expect.stringMatching(/--brokers/) }] },
    });
  });

  it('keeps our own envelopes as they are, the quarantined apart, with their bytes inline', async () => {
    const archive = tempFolder();
    const [open, large, lost] = ['1', '2', '3'].map((offset) =>
      envelopeOf({ offset, value: base64(offset) }),
    );
    const quarantined = envelopeOf({ offset: '4' }, { replay_count: 1 });
    const pointing = { ...large, source: await storePayload(new FolderArchive(archive), large!.source) };
    const dangling = { ...lost, source: await storePayload(new MemoryArchive(), lost!.source) };
    const { letters, report } = await importing(
      { a: pretty([open, pointing, dangling, quarantined]) },
      [],
      archive,
    );
    expect(letters).toEqual([open, large]);
    expect(archived(archive, 'quarantine')).toEqual([quarantined]);
    expect(report.problems.unrecognised[0].reason).toMatch(/payloads\//);
  });

  it("reads rows exported from Flink's error table", async () => {
    const row = { error_timestamp: '2026-03-01T15:00:00Z', error_reason: 'R', processor: 'FLINK' };
    const source_record = { topic: 'orders', partition: 1, offset: 2, value: base64(BINARY) };
    const { letters, report } = await importing({
      a: pretty([
        { ...row, source_record },
        { ...row, source_record: null },
      ]),
    });
    expect(letters).toMatchObject([
      { failed_at: '2026-03-01T15:00:00.000Z', source: { offset: '2', value: base64(BINARY) } },
    ]);
    expect(report.problems.unrecognised[0].reason).toMatch(/without a source record/);
  });

  it('writes nothing on a dry run, and keeps to a window', async () => {
    const files = {
      a: Buffer.concat([failed(1), failed(2, { timestamp: WRITTEN_AT + 86_400_000 })].map(kcatLine)),
    };
    const { report, letters } = await importing(files, ['--dry-run', '--to', '2026-03-01']);
    expect([report.imported, report.outsideWindow, letters]).toEqual([1, 1, []]);
  });

  it('prints text from records inertly, and the command to run next', async () => {
    const stdin = Buffer.concat(
      [three[0]!, message({ topic: 'x\x1b[2J', headers: headers(['a', 'b']) })].map(kcatLine),
    );
    const { stdout, stderr } = await dlq(['import', '-', '--archive', tempFolder()], { stdin });
    expect(stdout).toMatch(/^Imported 1 dead letter \(1 connect\)/);
    expect(stdout).toContain('x\\u001b[2J');
    expect(stderr).toMatch(/dlq top --archive .* --from 2026-03-01T14:03:07.120Z/);
  });

  it.each([
    [[], 2, /Say what to import/],
    [['--topic', 't'], 2, /--brokers/],
    [['no-such-file'], 1, /no such file/],
  ])('refuses %j before it makes an archive', async (args, code, reason) => {
    const archive = join(tempFolder(), 'new');
    expect(await dlq(['import', ...args, '--archive', archive])).toMatchObject({
      code,
      stderr: expect.stringMatching(reason),
    });
    expect(existsSync(archive)).toBe(false);
  });
});
