/** Both registries against loopback fakes written from their protocols. */
import { describe, expect, test } from 'vitest';
import { registryFormat } from '../../../shared/adapters/registry/any-schema.js';
import { avro } from '../../../shared/entry/avro.js';
import { confluentRegistry, glueRegistry } from '../../../shared/entry/registry.js';
import { kafkaEvent, testPipeline } from '../../../shared/entry/testing.js';
import { consumer } from '../../../shared/wiring/consumer.js';
import {
  type Answer,
  causeOf,
  confluentFrame,
  decode,
  failure,
  GLUE_ID,
  glueFrame,
  hex,
  jsonServer,
  refusal,
} from '../../support/formats.js';

const INT: Answer = [200, { schema: '"int"' }];
const UNKNOWN: Answer = [404, { error_code: 40403, message: 'Schema not found' }];
const three = confluentFrame(1, hex('06'));

describe('confluentRegistry', () => {
  const formatAt = (url: string | string[], options = {}) =>
    avro({ registry: confluentRegistry({ url, ...options }) });

  test('fetches a schema once for all waiting records and formats, then decodes with no promise', async () => {
    const { url, requests } = await jsonServer(() => INT);
    const registry = confluentRegistry({ url: `${url}/apis/ccompat/v7/` });
    const [key, value] = [avro({ registry }), avro({ registry })];
    const all = await Promise.all(
      Array.from({ length: 100 }, (_, index) => decode(index % 2 ? key : value, three)),
    );
    expect(all).toEqual(Array(100).fill(3));
    expect(decode(value, three)).toBe(3);
    expect(requests.map(({ path }) => path)).toEqual(['/apis/ccompat/v7/schemas/ids/1?subject=test-value']);
  });

  test('keeps a bounded number of schemas', async () => {
    const fetched: string[] = [];
    const fetchSchema = async (id: string) =>
      fetched.push(id) && { format: 'AVRO', text: '"null"', references: [] };
    const format = avro({ registry: { kind: 'confluent', fetchSchema } as any });
    for (const id of [...Array(1001).keys(), 1000, 0]) await decode(format, confluentFrame(id));
    expect(fetched.slice(1000)).toEqual(['1000', '0']);
  });

  test('follows references, each once', async () => {
    const reference = (name: string) => ({ name, subject: `lib/${name}`, version: 2 });
    const record = (name: string, ...types: string[]) =>
      JSON.stringify({
        type: 'record',
        name,
        fields: types.map((type) => ({ name: type.toLowerCase(), type })),
      });
    const schemas: Record<string, object> = {
      '/schemas/ids/1?subject=test-value': {
        schema: record('Order', 'Line', 'Money'),
        references: [reference('Line'), reference('Money')],
      },
      '/subjects/lib%2FLine/versions/2?deleted=true': {
        schema: record('Line', 'Money'),
        references: [reference('Money')],
      },
      '/subjects/lib%2FMoney/versions/2?deleted=true': { schema: record('Money', 'int') },
    };
    const { url, requests } = await jsonServer(({ path }) => [200, schemas[path]]);
    expect(await decode(formatAt(url), confluentFrame(1, hex('0204')))).toEqual({
      line: { money: { int: 1 } },
      money: { int: 2 },
    });
    expect(requests).toHaveLength(3);
  });

  test("takes a GUID from the key's own header, before a body that looks framed", async () => {
    const { url, requests } = await jsonServer(() => [
      200,
      { schema: '{"type":"fixed","name":"F","size":6}' },
    ]);
    const headers = [
      { name: '__key_schema_id', value: hex(`01${GLUE_ID.replaceAll('-', '')}`) },
      { name: '__value_schema_id', value: hex('0000000009') },
    ];
    expect(await decode(formatAt(url), three, { part: 'key', headers })).toEqual(three);
    expect(requests[0]?.path).toBe(`/schemas/guids/${GLUE_ID}`);
  });

  describe('schema contexts', () => {
    const named = (name: string) => JSON.stringify({ type: 'enum', name: 'E', symbols: [name] });
    const first = confluentFrame(1, hex('00'));
    const ANSWERS: Record<string, Answer> = {
      '/schemas/ids/1': [200, { schema: named('DEFAULT') }],
      '/schemas/ids/1?subject=linked-value': [200, { schema: named('LINKED') }],
      '/schemas/ids/1?subject=secret-value': [403, { error_code: 40301 }],
      '/schemas/ids/1?subject=:.staging:': [
        200,
        { schema: '"E"', references: [{ name: 'E', subject: 'e', version: 1 }] },
      ],
      '/subjects/:.staging:e/versions/1?deleted=true': [200, { schema: named('STAGING') }],
    };
    const server = () => jsonServer(({ path }) => ANSWERS[decodeURIComponent(path)] ?? UNKNOWN);

    test("one id is another schema in the context of each topic's subject", async () => {
      const format = formatAt((await server()).url);
      const topics = ['linked', 'other', 'secret', 'linked'];
      const values = [];
      for (const topic of topics) values.push(await decode(format, first, { topic }));
      expect(values).toEqual(['LINKED', 'DEFAULT', 'DEFAULT', 'LINKED']);
    });

    test('a named context holds the references too, and no other is asked', async () => {
      const { url } = await server();
      expect(await decode(formatAt(url, { context: '.staging' }), first)).toBe('STAGING');
      expect((await failure(formatAt(url, { context: 'other' }), first)).message).toMatch(/has no schema/);
    });
  });

  describe('encryption rules', () => {
    const schema = (tags: string[]) =>
      JSON.stringify({
        type: 'record',
        name: 'R',
        fields: [{ name: 'n', type: 'int', 'confluent:tags': tags }],
      });
    const rule = { name: 'hidePII', kind: 'TRANSFORM', type: 'ENCRYPT', mode: 'WRITEREAD', tags: ['PII'] };
    const ruleSet = { domainRules: [rule] };

    test.each([
      { schema: schema(['PII']), ruleSet },
      { schema: schema([]), ruleSet, metadata: { tags: { 'R.n': ['PII'] } } },
      { schema: schema([]), ruleSet: { encodingRules: [{ name: 'hidePII', type: 'ENCRYPT_PAYLOAD' }] } },
    ])('ciphertext reaches no handler unasked, and nothing is written in the clear (%#)', async (answer) => {
      const { url } = await jsonServer(() => [200, { id: 1, ...answer }]);
      expect((await failure(formatAt(url), three)).message).toMatch(/rule "hidePII".*allowCiphertext/);
      const allowed = formatAt(url, { allowCiphertext: true });
      expect(await decode(allowed, three)).toEqual({ n: 3 });
      expect((await refusal(allowed, { n: 3 })).message).toMatch(/in the clear/);
    });

    test.each([
      { schema: schema(['PUBLIC']), ruleSet },
      {
        schema: schema(['PII']),
        ruleSet: {
          domainRules: [
            { ...rule, disabled: true },
            { ...rule, type: 'CEL' },
          ],
        },
      },
    ])('a rule that encrypts nothing changes nothing (%#)', async (answer) => {
      const { url } = await jsonServer(() => [200, answer]);
      expect(await decode(formatAt(url), three)).toEqual({ n: 3 });
    });
  });

  test("an id of 8 bytes that Apicurio's two numberings disagree on is not guessed at", async () => {
    const { url } = await jsonServer(({ path }) => {
      if (path.endsWith('/references')) return [200, []];
      return [200, path === '/apis/registry/v2/ids/globalIds/7' ? 'int' : 'boolean'];
    });
    const bytes = hex('00 0000000000000007 01');
    const format = (options = {}) => formatAt(`${url}/apis/ccompat/v7`, options);
    expect((await failure(format(), bytes)).message).toMatch(/option apicurioId/);
    expect(await decode(format({ apicurioId: 'globalId' }), bytes)).toBe(-1);
    expect(await decode(format({ apicurioId: 'contentId' }), bytes)).toBe(true);
  });

  test('sends basic and bearer credentials', async () => {
    const { url, requests } = await jsonServer(() => INT);
    await decode(formatAt(url.replace('//', '//jo:p%40ss,%@')), three);
    await decode(formatAt(url, { auth: { username: 'jo', password: 'p@ss,%' } }), three);
    await decode(
      formatAt(url, { auth: async () => ({ token: 'abc' }), headers: { 'target-sr-cluster': 'lsrc-1' } }),
      three,
    );
    const basic = `Basic ${btoa('jo:p@ss,%')}`;
    expect(requests.map(({ headers }) => headers.authorization)).toEqual([basic, basic, 'Bearer abc']);
    expect(requests[2]?.headers['target-sr-cluster']).toBe('lsrc-1');
  });

  test('goes on to the next address', async () => {
    const [down, up] = [await jsonServer(() => [503, {}]), await jsonServer(() => INT)];
    expect(await decode(formatAt(`${down.url}, ${up.url}`), three)).toBe(3);
  });

  test.each<[string, Answer, RegExp]>([
    ['is failing', [500, { error_code: 50001 }], /HTTP 500/],
    ['refuses our credentials', [401, {}], /refuses our credentials/],
    ['forbids us', [403, { error_code: 40301 }], /refuses our credentials/],
    ['is at another path', [404, { error_code: 404 }], /check the option url/],
    ['is a login page', [200, '<html>'], /check the option url/],
    ['is slow', null, /did not answer within 50 ms/],
  ])('a registry that %s is a transient error', async (_, answer, message) => {
    const { url } = await jsonServer(() => answer);
    const error = await failure(
      formatAt(url.replace('//', '//jo:hunter2@'), answer ? {} : { timeout: 50 }),
      three,
    );
    expect(error).toMatchObject({ name: 'RetryableError', message: expect.stringMatching(message) });
    expect(error.message).not.toContain('hunter2');
  });

  test('so are a closed port, throttling and a failing auth function', async () => {
    const { url, close } = await jsonServer(() => [429, {}, { 'retry-after': '7' }]);
    expect(await failure(formatAt(url), three)).toMatchObject({ name: 'RetryableError', retryAfter: 7000 });
    expect(
      (await failure(formatAt(url, { auth: () => Promise.reject(new Error('no secret')) }), three)).name,
    ).toBe('RetryableError');
    await close();
    expect((await failure(formatAt(url), three)).name).toBe('RetryableError');
  });

  test('an outage costs a batch one request, and dead-letters nothing', async () => {
    let isDown = true;
    const { url, requests } = await jsonServer(() => (isDown ? [503, {}] : INT));
    const kit = testPipeline(consumer({ value: formatAt(url), process() {} }));
    await kit.invoke(kafkaEvent(Array(40).fill({ value: three })));
    expect(requests).toHaveLength(1);
    isDown = false;
    await kit.drain();
    expect(kit.counts).toMatchObject({ processed: 40, deadLettered: 0 });
  });

  test('an unknown id is a bad record, asked for once', async () => {
    const { url, requests } = await jsonServer(() => UNKNOWN);
    const format = formatAt(url);
    const errors = [
      await failure(format, three),
      await failure(format, three),
      await failure(format, confluentFrame(22)),
    ];
    expect(errors[0]).toMatchObject({ name: 'DecodeError', message: 'The registry has no schema "1"' });
    expect(new Set(errors.map(causeOf)).size).toBe(1);
    expect(requests.map(({ path }) => path.replace('/schemas/ids/', ''))).toEqual([
      '1?subject=test-value',
      '1',
      '22?subject=test-value',
      '22',
    ]);
  });

  test.each([
    ['{"id":1}', /looks like JSON/],
    [hex('0000'), /found "0x00" and no schema id/],
    [hex('00ffffffff06'), /no schema id/],
    [glueFrame(hex('06')), /use glueRegistry\(\)/],
    [three, /is a Protobuf schema: use protobuf/],
  ])('a record of another kind is bad, and says what it is (%#)', async (bytes, message) => {
    const { url } = await jsonServer(() => [200, { schemaType: 'PROTOBUF', schema: 'message M {}' }]);
    expect(await failure(formatAt(url), bytes)).toMatchObject({
      name: 'DecodeError',
      message: expect.stringMatching(message),
    });
  });

  test.each([
    [{ url: undefined }, /"url" must be the registry's address/],
    [{ url: 'registry:8081' }, /"url" must be the registry's address/],
    [{ url: 'http://127.0.0.1', auth: 'jo:hunter2' }, /"auth" must be \{ username, password \}[^2]*$/],
    [{ url: 'http://127.0.0.1', auth: { username: 'jo', password: undefined } }, /"auth" must be/],
  ])('a wrong option fails at start-up (%#)', (options, message) => {
    expect(() => confluentRegistry(options as any)).toThrow(message);
  });

  test('tools read any format given only the address', async () => {
    const schemas = [
      { schema: '"int"' },
      { schemaType: 'PROTOBUF', schema: 'message M { optional int32 n = 1; }' },
      { schemaType: 'JSON', schema: '{}' },
    ];
    const format = registryFormat(
      (await jsonServer(({ path }) => [200, schemas[Number(/\d/.exec(path))]])).url,
    );
    const values = [hex('06'), hex('000803'), '[3]'].map((body, id) =>
      decode(format, confluentFrame(id, body)),
    );
    expect(await Promise.all(values)).toEqual([3, { n: 3 }, [3]]);
  });
});

describe('glueRegistry', () => {
  async function glue(answer: Answer, options = {}) {
    const { url, requests } = await jsonServer(() => answer);
    return { requests, format: avro({ registry: glueRegistry({ endpoint: url, ...options }) }) };
  }
  const bytes = glueFrame(hex('06'));

  test('asks once for the version that the record names', async () => {
    const { format, requests } = await glue([200, { DataFormat: 'AVRO', SchemaDefinition: '"int"' }]);
    expect(await Promise.all([decode(format, bytes), decode(format, bytes)])).toEqual([3, 3]);
    expect(requests.map(({ headers, body }) => [headers['x-amz-target'], JSON.parse(body)])).toEqual([
      ['AWSGlue.GetSchemaVersion', { SchemaVersionId: GLUE_ID }],
    ]);
  });

  test.each<[Answer, string, RegExp]>([
    [[400, { __type: 'EntityNotFoundException' }], 'DecodeError', /has no schema/],
    [[400, { __type: 'AccessDeniedException' }], 'RetryableError', /grant it glue:GetSchemaVersion/],
    [[400, { __type: 'UnrecognizedClientException', message: 'bad token' }], 'RetryableError', /bad token/],
    [null, 'RetryableError', /did not answer within 50 ms/],
  ])('only an unknown version makes a record bad (%#)', async (answer, name, message) => {
    const { format } = await glue(answer, answer ? {} : { timeout: 50 });
    expect(await failure(format, bytes)).toMatchObject({ name, message: expect.stringMatching(message) });
  });
});
