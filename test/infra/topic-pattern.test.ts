import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { AwsSolutionsChecks } from 'cdk-nag';
import { describe, expect, it } from 'vitest';
import { checkApartFromOutputs, planPattern } from '../../infra/plan/topic-pattern.js';
import { logicalId, may, roleOfFunction } from '../support/iam.js';
import { CLUSTER_ARN, synthPipeline } from '../support/synth.js';

const plan = (props: object) => planPattern({ name: 'orders', ...props } as any)!;

describe('topicPattern', () => {
  it.each([
    ['shop\\..*', 'shop.*', 'shop.a', 'my-shop.a'],
    ['shop.orders', 'shop*', 'shop-orders', 'shop.orders-eu'],
    ['shops?-(eu|us)', 'shop*', 'shop-us', 'shop-uk'],
    ['(a)|b', '*', 'b', 'ab'],
    ['shop-[|(]|users', '*', 'users', 'shop-'],
    [/^shop-\d+/g, 'shop-*', 'shop-1-eu', 'shop-eu'],
    [/^(?:a)|(?:b)$/, '*', 'xb', 'x'],
    [/orders/, '*', 'eu.orders', 'users'],
    [/^shop/i, '*', 'SHOP', 'users'],
  ])('%s is granted as %s, matches %s and not %s', (topicPattern, granted, match, other) => {
    const { regExp, granted: found } = plan({ topicPattern });
    expect([found.topic, ...[match, match, other].map((topic) => regExp.test(topic))]).toEqual([
      granted,
      true,
      true,
      false,
    ]);
  });

  it.each([
    [{ topicPattern: '*.orders' }, 'any text is ".*"'],
    [{ topicPattern: 'a)|(b' }, 'is no regular expression'],
    [{ topicPattern: '' }, 'should be a regular expression'],
    [{ topicPattern: 'a', topic: 'a' }, 'in place of "topic"'],
    [{ topicPattern: 'a', startFrom: 'latest' }, 'read from its start'],
    [{ topicPattern: 'a', consumerGroupId: { a: 'g' } }, 'should be one name'],
  ])('refuses %j', (props, message) => expect(() => plan(props)).toThrow(message));

  it('refuses a pattern that could match outputs which are named at run time', () => {
    const pattern = plan({ topicPattern: 'shop-.*' });
    for (const output of ['*', 'shop*', 'shop-eu.*'])
      expect(() => checkApartFromOutputs(pattern, [output])).toThrow("the pipeline's own outputs");
    expect(() => checkApartFromOutputs(pattern, ['shop.*'])).not.toThrow();
  });

  it("grants the pattern's topics and the consumer's mappings and no others, and alarms when the search fails", () => {
    const synth = synthPipeline({ topic: undefined, topicPattern: 'shop\\..*', alias: 'live' });
    synth.pipeline.grantOperate(new Role(synth.stack, 'Operator', { assumedBy: new AccountRootPrincipal() }));
    const template = synth.template.toJSON();
    const id = (path: string) => logicalId(template, path);
    const role = (path: string) => roleOfFunction(template, id(`Orders${path}Function`));
    const kafka = (kind: string, name: string) => `${CLUSTER_ARN.replace(':cluster/', `:${kind}/`)}/${name}`;

    for (const reader of ['Consumer', 'OperationsReader', 'ReplayWorker']) {
      const reads = (topic: string) =>
        may(template, role(reader), 'kafka-cluster:ReadData', kafka('topic', topic));
      expect([reads('shop.new'), reads('shopping')]).toEqual([true, false]);
    }
    expect(
      may(template, role('Consumer'), 'kafka-cluster:AlterGroup', kafka('group', 'orders.shop.new')),
    ).toBe(true);
    for (const [who, verb] of [
      [role('DiscoveryFinder'), 'Create'],
      [role('DiscoveryFinder'), 'Delete'],
      [id('Operator'), 'Update'],
    ]) {
      const on = (fn: string) =>
        may(template, who, `lambda:${verb}EventSourceMapping`, 'any', { 'lambda:FunctionArn': fn });
      expect([on(`<${id('OrdersConsumerFunction')}>:live`), on('another')]).toEqual([true, false]);
    }
    expect(JSON.stringify(template.Resources[id('OrdersMonitoringhelpererrors')])).toContain(
      'DiscoverySearch',
    );
    expect(new AwsSolutionsChecks().validateScope(synth.stack).violations).toEqual([]);
  });
});
