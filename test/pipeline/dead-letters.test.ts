import { expect, test } from 'vitest';
import { z } from 'zod';
import { HOUR } from '../../shared/base/limits.js';
import { BusinessRuleError, json, raw } from '../../shared/entry/index.js';
import { pipelineRig } from '../support/pipeline-rig.js';

const refuse = () => {
  throw new BusinessRuleError('no');
};

test('a dead letter is one envelope, the same in the archive and on the DLQ topic', async () => {
  const rig = pipelineRig({ value: json(z.object({ total: z.number() })), process() {} });
  await rig.invoke([
    {
      key: 'k',
      value: { total: 'x' },
      partition: 3,
      offset: 1042,
      timestamp: 1772373787000,
      headers: { trace: 't' },
    },
  ]);
  const [letter] = rig.letters();
  const failure = {
    error_name: 'ValidationError',
    error_message: expect.stringMatching(/^total: .*expected number/),
  };
  expect(letter).toEqual({
    version: 1,
    id: expect.stringMatching(/^[0-9a-f]{64}$/),
    pipeline: 'orders',
    failed_at: expect.stringMatching(/^\d{4}-.*\.\d{3}Z$/),
    tier: 'SCHEMA_INVALID',
    error_type: 'SCHEMA_VALIDATION_FAILURE',
    ...failure,
    stack_trace: null,
    error_location: { path: ['total'] },
    fingerprint: expect.stringMatching(/^[0-9a-f]{8}$/),
    failed_step: 'validate',
    retry_count: 0,
    replay_count: 0,
    attempts: [{ at: letter.failed_at, ...failure }],
    function_version: rig.lambda.runtime.codeVersion,
    request_id: expect.any(String),
    source: {
      cluster: expect.stringMatching(/^arn:aws:kafka:/),
      topic: 'orders',
      partition: 3,
      offset: '1042',
      timestamp: 1772373787000,
      timestamp_type: 'CREATE_TIME',
      key: btoa('k'),
      value: btoa('{"total":"x"}'),
      headers: [{ name: 'trace', value: btoa('t') }],
    },
  });
  expect(rig.onTopic()).toEqual([letter]);
  const [year, month, day, hour] = letter.failed_at.split(/\D/);
  expect([...rig.archive.objects.keys()]).toEqual([
    expect.stringMatching(
      `^dead-letters/error_type=SCHEMA_VALIDATION_FAILURE/year=${year}/month=${month}/day=${day}/hour=${hour}/[^/]+\\.jsonl\\.gz$`,
    ),
  ]);
});

test('each tier can have a topic of its own', async () => {
  const { invoke, producer } = pipelineRig({ process: refuse }, { dlq: { topicPerTier: true } });
  await invoke([{ value: '{' }, {}]);
  expect(producer.messages.map(({ topic }) => topic)).toEqual([
    'orders.dlq.schema-invalid',
    'orders.dlq.business-rule',
  ]);
});

test('whatever is thrown ends as one dead letter, with bounded text', async () => {
  class PaymentError extends Error {}
  const circular: any = { reason: 'loop' };
  circular.self = circular;
  const hostile = new Proxy({}, { get: () => JSON.parse('') });
  const thrown = [
    'a string',
    null,
    undefined,
    circular,
    hostile,
    new PaymentError('😀'.repeat(1e6), { cause: 'why' }),
    Symbol('s'),
  ];
  const { invoke, letters } = pipelineRig({
    process({ offset }: any) {
      throw thrown[offset];
    },
  });
  await invoke(thrown.map(() => ({})));
  expect(letters().map((letter) => [letter.error_type, letter.error_name, letter.error_message])).toEqual(
    [
      ['NonError', 'a string'],
      ['NonError', 'null'],
      ['NonError', 'undefined'],
      ['NonError', "<ref *1> { reason: 'loop', self: [Circular *1] }"],
      ['NonError', 'What was thrown cannot be read'],
      ['PaymentError', `${'😀'.repeat(999)}…`],
      ['NonError', 'Symbol(s)'],
    ].map((text) => ['UNKNOWN_FAILURE', ...text]),
  );
  expect(letters()[5].stack_trace.length).toBeLessThanOrEqual(8000);
});

test('redact cleans every stored copy of the error, and a redact that throws lets nothing through', async () => {
  const process = () => Promise.reject(new Error('card 4111', { cause: new Error('pin 4111') }));
  for (const redact of [(text: string) => text.replaceAll('4111', '#'), () => JSON.parse('')]) {
    const { invoke, letters } = pipelineRig({ process, redact });
    await invoke([{}]);
    const { error_message, stack_trace, attempts } = letters()[0];
    expect(JSON.stringify([error_message, stack_trace, attempts[0].error_message])).not.toContain('4111');
    expect(stack_trace).toMatch(/Caused by: Error: pin #|withheld/);
  }
});

test('a 4 MB record is whole in the archive, and a pointer on the topic', async () => {
  const value = Buffer.alloc(4_000_000, 'xyz');
  const { invoke, letters, onTopic, archive } = pipelineRig({ value: raw(), process: refuse });
  await invoke([{ key: 'k', value }]);
  expect(letters()[0].source.value === value.toString('base64')).toBe(true);
  const { source } = onTopic()[0];
  for (const field of ['key', 'value', 'headers']) expect(source).not.toHaveProperty(field);
  expect(JSON.parse(String(archive.objects.get(source.ref.key))).value === value.toString('base64')).toBe(
    true,
  );
});

test('a letter that a stricter broker refuses as too large goes as a pointer', async () => {
  const { invoke, onTopic, producer } = pipelineRig({ value: raw(), process: refuse });
  const send = producer.send.bind(producer);
  producer.send = async (messages) =>
    messages[0]!.value!.length > 50_000
      ? [{ status: 'refused', reason: 'too-large', error: new Error('too large') }]
      : send(messages);
  await invoke([{ value: Buffer.alloc(60_000) }]);
  expect(onTopic()).toMatchObject([{ source: { ref: {} } }]);
});

test.each([[['archive']], [['producer']], [['archive', 'producer']]] as const)(
  'with %j down the stream goes on, and the write is finished later without the handler',
  async (sinks) => {
    let runs = 0;
    const rig = pipelineRig({ process: () => ++runs && refuse() });
    for (const sink of sinks) rig.down.add(sink);
    await rig.invoke([{}, { value: '{' }]);
    await rig.wait(3 * HOUR);
    expect(rig.letters().length + rig.onTopic().length).toBe(4 - 2 * sinks.length);
    rig.down.clear();
    await rig.drain();
    expect(rig.letters()).toHaveLength(2);
    // The archive's objects fail in any order, and their letters are deferred in that order.
    expect(rig.onTopic().sort((a, b) => a.source.offset - b.source.offset)).toEqual(rig.letters());
    expect(runs).toBe(1);
    expect(rig.counts.deadLettered).toBe(2);
    expect(rig.lines.flatMap((line) => line.writes_owed_total ?? [])).toEqual([2]);
    expect(Math.max(...rig.lines.map((line) => line.owed_age_seconds ?? 0))).toBeGreaterThanOrEqual(3 * 3600);
  },
);

test('with S3 and SQS both down the invocation throws, and the redelivered batch loses nothing', async () => {
  const rig = pipelineRig({ process: refuse });
  const event = rig.batch([{}]);
  rig.down.add('archive').add('queue');
  await expect(rig.lambda.invoke(event)).rejects.toMatchObject({ code: 'NOT_DURABLE' });
  expect(rig.counts.received).toBe(0);
  rig.down.clear();
  await rig.lambda.invoke(event);
  expect(new Set([...rig.letters(), ...rig.onTopic()].map(({ id }) => id)).size).toBe(1);
  expect(rig.letters()).toHaveLength(1);
});

test('a record too large for SQS holds up its batch while S3 is down', async () => {
  const { invoke, down } = pipelineRig({ value: raw(), process: refuse });
  down.add('archive');
  await expect(invoke([{ value: Buffer.alloc(1_000_000) }])).rejects.toThrow('archive is down');
});

test('with the broker and SQS both down an archived letter is enough, and the log says what to run', async () => {
  const { invoke, down, letters, logs } = pipelineRig({ process: refuse });
  down.add('producer').add('queue');
  await invoke([{}]);
  expect(letters()).toHaveLength(1);
  expect(logs()).toContainEqual(
    expect.objectContaining({ level: 'ERROR', message: expect.stringContaining('dlq audit --repair') }),
  );
});

test('a sink that never answers is given up in time to defer the write', async () => {
  const { invoke, archive, queue } = pipelineRig({ process: refuse }, { timeout: 4000 });
  archive.put = () => new Promise(() => {});
  await invoke([{}]);
  expect(JSON.parse(queue.messages[0]!.body)).toMatchObject({ kind: 'dead-letters', sinks: ['archive'] });
});
