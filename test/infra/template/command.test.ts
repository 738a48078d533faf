import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { awsWouldRefuse } from '../../support/aws-rules.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { EXAMPLE_ENTRY } from '../../support/synth.js';

const OWN = ['--own-function', '--name', 'orders', '--timeout', '60s'];

async function template(args: string[], props?: string, out = join(tempFolder(), 'deploy')) {
  const file = join(tempFolder(), 'props.yaml');
  if (props !== undefined) writeFileSync(file, props);
  const result = await dlq([
    'template',
    ...args,
    '--out',
    out,
    ...(props === undefined ? [] : ['--props', file]),
  ]);
  const read = (name: string) => readFileSync(join(out, name));
  const resources = (type: string) =>
    Object.values<any>(JSON.parse(String(read('template.json'))).Resources)
      .filter(({ Type }) => Type === type)
      .map(({ Properties }) => Properties);
  return { ...result, out, read, resources };
}

describe('dlq template', () => {
  it('writes the handler and our functions as assets that need no bootstrap, with the props of a file', async () => {
    const out = tempFolder();
    mkdirSync(join(out, 'assets'));
    for (const name of ['0123456789abcdef.zip', 'mine.txt']) writeFileSync(join(out, 'assets', name), '');
    const props =
      '\ufeffbatchSize: 500\r\ntimeout: 1m\rdlq: { retention: 2d }\r\nfilters: [{ value: { type: [paid] } }]';
    const args = [EXAMPLE_ENTRY, '--topic', 'orders', '--timeout', '90s', '--env', 'TABLE_NAME', '--json'];
    const { json, stderr, read, resources } = await template(args, props, out);

    expect(json().requiredParameters).toEqual(['VpcId', 'SubnetIds', 'ClusterArn', 'EnvTableName']);
    expect(stderr).toMatch(
      /^Warning: Pipeline example-consumer: The DLQ topics keep a dead letter for 2 days/,
    );
    expect(String(read('template.json'))).not.toMatch(/cdk-bootstrap|cdk-hnb659fds|Token\[/);
    expect(resources('AWS::Lambda::EventSourceMapping')[0]).toMatchObject({
      Topics: ['orders'],
      BatchSize: 500,
      FilterCriteria: { Filters: [{ Pattern: '{"value":{"type":["paid"]}}' }] },
    });
    const functions = resources('AWS::Lambda::Function');
    expect(functions.filter(({ Environment }) => Environment.Variables.TABLE_NAME)).toMatchObject([
      { Timeout: 90 },
      { Timeout: 90 },
    ]);
    for (const { Code, Handler } of functions) {
      const file = `assets/${Code.S3Key['Fn::Join'][1][1]}`;
      expect(json().files).toContain(join(out, file));
      const filter = ({ name }: { name: string }) => name === `${Handler.split('.')[0]}.mjs`;
      expect(Object.keys(unzipSync(read(file), { filter }))).toHaveLength(1);
    }
    expect(['0123456789abcdef.zip', 'mine.txt'].map((name) => existsSync(join(out, 'assets', name)))).toEqual(
      [false, true],
    );
  });

  it("gives a function of the user's its policy and one variable, and the same bytes on a second run", async () => {
    const first = await template([...OWN, '--source', 'self-managed', '--auth', 'plain', '--subnets', '0']);
    expect(first.stderr).toContain('the variable DLQ_PIPELINE=orders');
    const attached = first
      .resources('AWS::IAM::Policy')
      .filter(({ Roles }) => Roles[0].Ref === 'FunctionRoleName');
    expect(JSON.stringify(attached)).toMatch(/s3:PutObject.*ssm:GetParameter/);
    expect(first.resources('AWS::SQS::Queue').map((queue) => queue.VisibilityTimeout)).toContain(360);

    const contents = () =>
      first.stdout
        .trim()
        .split('\n')
        .map((file) => readFileSync(file, 'base64'));
    const before = contents();
    const second = await template(
      [...OWN, '--source', 'self-managed', '--auth', 'plain', '--subnets', '0'],
      undefined,
      first.out,
    );
    expect([second.stdout, contents()]).toEqual([first.stdout, before]);
  });

  it("keeps within IAM's sizes at 20 topics, and apart from a second template on the same role", async () => {
    const topics = Array.from({ length: 20 }, (_, index) => [
      '--topic',
      `shop.orders.region-${index}`,
    ]).flat();
    const own = (name: string) => ['--own-function', '--name', name, '--timeout', '60s'];
    const written = [
      await template([...own('n'.repeat(48)), ...topics], 'alias: live'),
      await template([EXAMPLE_ENTRY, '--name', 'n'.repeat(48), ...topics], 'alias: live'),
      await template(own('first')),
      await template(own('second')),
    ];
    const [large, bundled, ...pair] = written.map(({ read }) => JSON.parse(String(read('template.json'))));
    expect([awsWouldRefuse(large), awsWouldRefuse(bundled), awsWouldRefuse(...pair)].flat()).toEqual([]);
  });

  it("leaves a folder with someone else's main.tf as it is", async () => {
    const out = tempFolder();
    writeFileSync(join(out, 'main.tf'), 'mine');
    const { code, stderr, read } = await template(OWN, undefined, out);
    expect([code, String(read('main.tf')), existsSync(join(out, 'template.json'))]).toEqual([
      1,
      'mine',
      false,
    ]);
    expect(stderr).toContain('its main.tf was not written by dlq template');
  });

  it.each<[string[], string | undefined, string]>([
    [[], undefined, "either the handler's file, or --own-function"],
    [['--own-function', '--name', 'orders'], undefined, "your function's timeout"],
    [['absent.ts'], undefined, 'there is none at'],
    [[...OWN, '--source', 'self-managed'], undefined, '"--auth" is required'],
    [[...OWN, '--subnets', '0'], undefined, '"vpc" is required'],
    [[...OWN, '--env', 'A_B'], undefined, 'no use with a function of your own'],
    [[EXAMPLE_ENTRY, '--env', 'TABLE=orders'], undefined, "the variable's name alone"],
    [OWN, 'batchsize: 5', 'the nearest is "batchSize"'],
    [OWN, 'batchSize: many', 'of the kind number'],
    [OWN, 'sourceRetention: 7', 'with its unit'],
    [OWN, 'memorySize: 512', 'set it on the function itself'],
    [OWN, '- batchSize', 'should map the names of props'],
    [OWN, 'a: 1\n b: [', 'at line'],
  ])('refuses %j with the props %j, and writes nothing', async (args, props, message) => {
    const { code, stderr, out } = await template(args, props);
    expect(stderr).toContain(message);
    expect([code > 0, existsSync(out)]).toEqual([true, false]);
  });
});
