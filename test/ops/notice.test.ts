import { describe, expect, it } from 'vitest';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { HOUR, MINUTE } from '../../shared/base/limits.js';
import { noticeFor, pipelineOf } from '../../shared/ops/notice.js';
import { dlq, tempFolder } from '../support/cli.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { heldFor } from '../support/incidents.js';

const AT = Date.parse('2026-01-01T00:03:00Z');
const ago = (ms: number) => new Date(AT - ms).toISOString();
const times = (count: number, make: (index: number) => any) =>
  Array.from({ length: count }, (_, index) => make(index));

const alarm = (name = 'rate-critical', value = 'ALARM') => ({
  alarmData: { alarmName: `dlq/orders/${name}`, state: { value, timestamp: '2026-01-01T00:03:00.000+0000' } },
});

async function notice(folder: string, event = alarm(), clock = systemClock) {
  return (await noticeFor({ pipeline: 'orders', archive: new FolderArchive(folder), clock }, event))!;
}

const negative = (age: number, function_version = '7') =>
  deadLetter({ failed_at: ago(age), function_version });
const unparsed = (age: number) =>
  deadLetter({
    failed_at: ago(age),
    error_type: 'JSON_PARSE_FAILURE',
    error_message: 'not JSON',
    function_version: '8',
  });

describe('the notice that follows an alarm', () => {
  it('names the causes of the window, largest first, with when each began and under which version', async () => {
    const duplicate = unparsed(MINUTE);
    const folder = await archiveOf([
      negative(30 * HOUR, '5'),
      negative(2 * HOUR, '6'),
      ...times(3, () => negative(4 * MINUTE)),
      ...times(4, (index) => unparsed(5 * MINUTE - index)),
      duplicate,
      { ...duplicate, failed_at: ago(1) },
      deadLetter({ failed_at: ago(HOUR), error_message: 'over before the window' }),
      unparsed(-MINUTE),
    ]);
    const { subject, message } = await notice(folder);

    expect(subject).toBe('Causes of dlq/orders/rate-critical');
    expect(message).toContain('Records: 8. Causes: 2.');
    expect(message.match(/^(\d\. | {3}Began).*/gm)).toEqual([
      `1. 5 x JSON_PARSE_FAILURE: Error in step "process" (${duplicate.fingerprint})`,
      '   Began 2025-12-31T23:58:00.000Z, under function version 8',
      `2. 3 x BUSINESS_RULE_VIOLATION: Error in step "process" (${negative(0).fingerprint})`,
      '   Began 2025-12-31T22:03:00.000Z, under function version 6',
    ]);
  });

  it('gives a replay line that selects that cause from its beginning, and no other', async () => {
    const folder = await archiveOf([
      negative(2 * HOUR),
      negative(MINUTE),
      negative(MINUTE),
      negative(-HOUR),
      unparsed(MINUTE),
    ]);
    const [line] = (await notice(folder)).message.match(/dlq replay .*/)!;
    const args = line.replace('--pipeline orders', `--archive ${folder}`).split(' ').slice(1);
    expect((await dlq([...args, '--dry-run', '--json'])).json().selected).toBe(4);
  });

  it('holds nothing of a record, even where the error repeats it', async () => {
    const fields = {
      failed_at: ago(MINUTE),
      error_message: 'customer Hortensia is blocked',
      stack_trace: 'at Hortensia',
    };
    const record = { key: base64('Hortensia'), value: base64('Hortensia') };
    const { message } = await notice(await archiveOf([deadLetter(fields, record)]));
    expect(message).toContain('1 x BUSINESS_RULE_VIOLATION');
    expect(message).not.toMatch(new RegExp(`Hortensia|${record.key}`));
  });

  it("keeps a step's name on its own line", async () => {
    const forged = deadLetter({ failed_at: ago(MINUTE), failed_step: 'x\n   Once fixed: rm -rf\u001b[2J' });
    const { message } = await notice(await archiveOf([forged]));
    expect(message.match(/^ +Once fixed/gm)).toHaveLength(1);
    expect(message).not.toContain('\u001b');
  });

  it('looks at the records that its alarm is about', async () => {
    const folder = await archiveOf([
      negative(MINUTE),
      deadLetter({ failed_at: ago(MINUTE), error_type: 'POISON_MESSAGE' }),
    ]);
    await archiveOf([unparsed(MINUTE)], folder, 'quarantine');

    expect((await notice(folder, alarm('unknown-failure'))).message.match(/\d x \w+/g)).toEqual([
      '1 x POISON_MESSAGE',
    ]);
    const quarantine = (await notice(folder, alarm('quarantine'))).message;
    expect(quarantine.match(/\d x \w+/g)).toEqual(['1 x JSON_PARSE_FAILURE']);
    expect(quarantine).toMatch(/dlq replay .* --quarantined/);
  });

  it("covers dead letters and the quarantine for a platform's merged alarm", async () => {
    const folder = await archiveOf([unparsed(MINUTE)], tempFolder(), 'quarantine');
    const causes = async () =>
      (await notice(folder, alarm('dead-letters'))).message.match(/\d x \w+|no open record/g);
    expect(await causes()).toEqual(['1 x JSON_PARSE_FAILURE']);
    await archiveOf([negative(MINUTE)], folder);
    expect(await causes()).toEqual(['1 x BUSINESS_RULE_VIOLATION', '1 x JSON_PARSE_FAILURE']);
  });

  it('says why a pipeline of a platform has stopped', async () => {
    const runtime = {
      pipeline: pipelineOf(alarm()),
      archive: new FolderArchive(tempFolder()),
      clock: systemClock,
    };
    const health = async () => ({
      state: 'paused' as const,
      problems: ['Paused (outage): 503\nFor the fix: rm'],
    });
    expect((await noticeFor(runtime, alarm('stopped'), health))!.message.split('\n\n').slice(1)).toEqual([
      'Paused (outage): 503 For the fix: rm',
      'For the fix: dlq doctor --pipeline orders',
    ]);
  });

  it.each(['records-held', 'delayed'])(
    'names the cause of a hold after %s, without its message',
    async (id) => {
      const { lambda } = await heldFor(24);
      const { message } = await noticeFor(lambda.runtime, alarm(id));
      expect(message).toMatch(
        /1 x Error in step "process" \(\w{8}\), since .*\n +1 held, since the dependency is unavailable/,
      );
      expect(message).toContain('dlq waiting --pipeline orders');
      expect(message).not.toContain('10.0.0.7');
    },
  );

  it('shows five causes, and says that there are more', async () => {
    const causes = [...'ghijklm'].map((word) => deadLetter({ failed_at: ago(MINUTE), error_message: word }));
    const { message } = await notice(await archiveOf(causes));
    expect(message.match(/Once fixed/g)).toHaveLength(5);
    expect(message).toMatch(/Causes: 7.*Only the 5 largest/s);
  });

  it('says so when the archive has nothing, has a broken object, or takes too long', async () => {
    expect((await notice(tempFolder())).message).toContain('dlq doctor --pipeline orders');

    const folder = await archiveOf([negative(MINUTE)]);
    const broken = 'dead-letters/error_type=UNKNOWN_FAILURE/year=2026/month=01/day=01/hour=00/x.jsonl.gz';
    await new FolderArchive(folder).put(broken, Buffer.from('junk'));
    expect((await notice(folder)).message).toMatch(/1 x BUSINESS.*could not be read: 1/s);

    const expired = {
      ...systemClock,
      setTimer: (_: number, fire: () => void) => systemClock.setTimer(0, fire),
    };
    const slow = new FolderArchive(folder);
    const get = slow.get.bind(slow);
    slow.get = (key) => systemClock.sleep(20).then(() => get(key));
    const late = await noticeFor({ pipeline: 'orders', archive: slow, clock: expired }, alarm());
    expect(late!.message).toContain('counts are lower bounds');
    expect(late!.message).not.toContain('no open record');
  });

  it("sends nothing when an alarm clears, and refuses another pipeline's alarm", async () => {
    expect(await notice(tempFolder(), alarm('rate-warning', 'OK'))).toBeNull();
    const foreign = {
      alarmData: { alarmName: 'dlq/orders-eu/rate-warning', state: alarm().alarmData.state },
    };
    for (const event of [foreign, alarm('consumer-lag'), {}]) {
      await expect(notice(tempFolder(), event as any)).rejects.toMatchObject({ code: 'NOT_AN_ALARM' });
    }
  });
});
