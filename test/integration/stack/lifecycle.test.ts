/** The life of a stack of its own, over SCRAM and TLS: each test goes on from the one before. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { beforeAll, expect, it } from 'vitest';
import { lambdaMappingTargets } from '../../../shared/adapters/aws/lambda-mappings.js';
import { openDeployment } from '../../../shared/wiring/open-deployment.js';
import { createTopic, kcat, readTopic, rig, secureConnection, uniqueName, withAdmin } from '../rig/index.js';
import { cdk, type TestApp } from './cdk.js';
import { drive } from './deployed.js';

const {
  AclOperationTypes: Operation,
  AclPermissionTypes,
  AclResourceTypes,
  ConfigResourceTypes,
  ResourcePatternTypes,
} = kafkajs;

const name = uniqueName('life');
const topic = `${name}-in`;
const quarantine = `${name}.dlq.permanent-quarantine`;
let app: TestApp;
let pipeline: Awaited<ReturnType<typeof drive>>;

const allowOnQuarantine = (...operations: number[]) =>
  withAdmin((admin) =>
    admin.createAcls({
      acl: operations.map((operation) => ({
        resourceType: AclResourceTypes.TOPIC,
        resourceName: quarantine,
        resourcePatternType: ResourcePatternTypes.LITERAL,
        principal: `User:${rig().kafka.user.username}`,
        host: '*',
        operation,
        permissionType: AclPermissionTypes.ALLOW,
      })),
    }),
  );

const settingsOf = (topicName: string) =>
  withAdmin(async (admin) => {
    const resources = [
      { type: ConfigResourceTypes.TOPIC, name: topicName, configNames: ['retention.ms', 'cleanup.policy'] },
    ];
    const [{ configEntries }] = (await admin.describeConfigs({ resources, includeSynonyms: false }))
      .resources;
    const partitions = (await admin.fetchTopicOffsets(topicName)).length;
    return {
      partitions,
      ...Object.fromEntries(configEntries.map((entry) => [entry.configName, entry.configValue])),
    };
  });

const committed = (groupId = `${name}.${topic}`) =>
  withAdmin(
    async (admin) => (await admin.fetchOffsets({ groupId, topics: [topic] }))[0].partitions[0].offset,
  );

async function succeed(command: 'deploy' | 'destroy') {
  const { ok, output } = await cdk(command, app);
  expect(ok, output).toBe(true);
  return output;
}

beforeAll(async () => {
  await createTopic(topic, 1, { 'retention.ms': String(3 * 86_400_000) });
  await kcat(['-P', '-t', topic], '{"id":"0"}\n{"id":"1"}\n{"id":"2"}\nnot json');
  await createTopic(quarantine, 2, { 'retention.ms': '-1' });
  await allowOnQuarantine(Operation.DESCRIBE, Operation.DESCRIBE_CONFIGS);
  const folder = join(rig().folder, name);
  mkdirSync(folder);
  const pipelines = { Life: { name, topic, startFrom: 'partition:0,offset:2' } };
  app = { stackName: uniqueName('Life'), folder, connection: await secureConnection('scram'), pipelines };
});

it('fails the deploy, naming the action, when the consumer may not write a DLQ topic', async () => {
  const { ok, output } = await cdk('deploy', app);
  expect(ok).toBe(false);
  expect(output).toMatch(new RegExp(`${quarantine}.*kafka-cluster:WriteData`));
  expect(await committed()).toBe('-1');
});

it('deploys once that is fixed, and starts at the given offset', async () => {
  await allowOnQuarantine(Operation.WRITE);
  await succeed('deploy');
  pipeline = await drive(app, 'Life');
  await pipeline.consume();
  expect(pipeline.effects().map(({ id }) => id)).toEqual(['2']);
  expect(await readTopic(`${name}.dlq`)).toHaveLength(1);
});

it('has made the missing topic, and left the existing one as it was', async () => {
  expect(await settingsOf(`${name}.dlq`)).toEqual({
    partitions: 6,
    'retention.ms': '604800000',
    'cleanup.policy': 'delete',
  });
  expect(await settingsOf(quarantine)).toMatchObject({ partitions: 2, 'retention.ms': '-1' });
});

it("has stored the source's retention as the broker gives it", async () => {
  const [{ value }] = await pipeline.deployment.state.get([{ group: 'pipeline', name: 'retention' }]);
  expect(value).toEqual({ version: 1, ms: 3 * 86_400_000 });
});

it('changes nothing on a second deploy', async () => {
  expect(await succeed('deploy')).toContain('(no changes)');
});

it('neither rewinds the group nor replaces its mapping when a later deploy names another start', async () => {
  app.pipelines.Life.startFrom = 'partition:0,offset:0';
  expect(await succeed('deploy')).toContain('Custom::KafkaProof');
  expect(await committed()).toBe('4');
  expect((await openDeployment(name)).sources).toEqual(pipeline.deployment.sources);
});

it('refuses a change of group that Lambda would, and says what to add', async () => {
  const { ok, output } = await cdk('deploy', {
    ...app,
    pipelines: { Life: { ...app.pipelines.Life, consumerGroupId: 'next' } },
  });
  expect(ok).toBe(false);
  expect(output).toContain(`Add previousConsumerGroupId: '${name}.${topic}'`);
  expect((await openDeployment(name)).sources).toEqual(pipeline.deployment.sources);
});

it('goes on with the old mapping when a change of group fails, and from its latest offset when it succeeds', async () => {
  const [{ mappingId, groupId }] = pipeline.deployment.sources;
  const changed = {
    ...app.pipelines.Life,
    startFrom: undefined,
    consumerGroupId: `${name}.next`,
    previousConsumerGroupId: groupId,
  };
  const failed = await cdk('deploy', {
    ...app,
    pipelines: { Life: { ...changed, publishesTo: [`${name}-absent`] } },
  });
  expect(failed.output).toContain(`${name}-absent`);
  expect(await lambdaMappingTargets().get(mappingId)).toMatchObject({
    state: 'Enabled',
    functionName: pipeline.deployment.functions.consumer,
  });

  // As a deploy leaves it that fails a step later.
  const partitions = [{ partition: 0, offset: '1' }];
  await withAdmin((admin) => admin.setOffsets({ groupId: changed.consumerGroupId, topic, partitions }));
  app.pipelines.Life = changed;
  await succeed('deploy');
  expect(await committed(changed.consumerGroupId)).toBe('4');
  expect(await lambdaMappingTargets().get(mappingId)).toBeNull();
});

it('leaves the archive and the topics when it is destroyed', async () => {
  await succeed('destroy');
  await expect(openDeployment(name)).rejects.toMatchObject({ code: 'NO_SUCH_PIPELINE' });
  expect(await pipeline.deadLetters()).toMatchObject([{ error_type: 'JSON_PARSE_FAILURE' }]);
  expect(await readTopic(`${name}.dlq`)).toHaveLength(1);
});
