/** One deployed stack for all the test files of a run, with a pipeline for each to use, and break, as it likes. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { DescribeExecutionCommand, SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { expect } from 'vitest';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { isDlqError } from '../../../shared/base/dlq-error.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { openDeployment } from '../../../shared/wiring/open-deployment.js';
import { createTopic, kcat, plaintextConnection, uniqueName } from '../rig/index.js';
import { cdk, onceInRig, type TestApp } from './cdk.js';
import type { Order } from './scripted-consumer.js';

/** Without alarms, the diagnosis and the index function too, so that all fit in CloudFormation's 500 resources. */
const UNWATCHED = { dashboard: false, athena: false };

const PIPELINES = {
  orders: { exactlyOnce: true },
  ops: {},
  crashes: { ...UNWATCHED, timeoutSeconds: 6 },
  ordered: { ...UNWATCHED, ordering: 'key' },
  replay: UNWATCHED,
  erase: { ...UNWATCHED, ordering: 'key', mask: ['breaks'] },
};

type Purpose = keyof typeof PIPELINES;

/** Set it to a list such as `replay,ops` to deploy less while working on one file. */
const ONLY = process.env.DLQ_TEST_PIPELINES?.split(',');

export const PATIENTLY = { timeout: 90_000, interval: 250 };

const SOURCE_PARTITIONS = 2;
/** Lambda backs off too. Without it, a crashing batch would only spin until it is old enough to be watched. */
const REDELIVERY_DELAY_MS = 1000;

export function deployedStack(): Promise<TestApp> {
  // Workers share a parent, and a rig that outlives one run must not serve its code to the next.
  return onceInRig(`stack-${process.ppid}`, async (folder) => {
    const wanted = Object.entries(PIPELINES).filter(([purpose]) => ONLY?.includes(purpose) ?? true);
    const pipelines: TestApp['pipelines'] = {};
    for (const [purpose, props] of wanted) {
      const name = uniqueName(purpose);
      const topic = await createTopic(`${name}-in`, SOURCE_PARTITIONS);
      pipelines[purpose] = { name, topic, publishesTo: [`${name}-out`], createMissingTopics: true, ...props };
    }
    const app = { stackName: uniqueName('Shared'), folder, connection: plaintextConnection(), pipelines };
    const { ok, output } = await cdk('deploy', app);
    if (!ok) throw new Error(`cdk deploy failed:\n${output.slice(-4000)}`);
    return app;
  });
}

export async function deployedPipeline(purpose: Purpose) {
  return drive(await deployedStack(), purpose);
}

export type Effect = {
  id: string;
  key: string | null;
  offset: string;
  attempt: number;
  replay: string | null;
};

export async function drive(app: TestApp, id: string) {
  const { name } = app.pipelines[id];
  const deployment = await openDeployment(name);
  const [{ topic, groupId }] = deployment.sources;
  const invoke = functionInvoker(
    [deployment.functions.consumer, deployment.alias].filter(Boolean).join(':'),
    60_000,
  );
  const effectsFile = join(app.folder, name, 'effects.jsonl');
  return {
    name,
    topic,
    deployment,
    /** With kcat. A string is sent as it is, and an order as JSON. The key is `key`, else the id. */
    async produce(values: (string | (Order & { key?: string }))[]) {
      const lines = values.map((value) =>
        typeof value === 'string' ? `text\t${value}` : `${value.key ?? value.id}\t${JSON.stringify(value)}`,
      );
      await kcat(['-P', '-t', topic, '-K', '\t'], lines.join('\n'));
    },
    /** Stands for Lambda's poller until the group has caught up. Gives the errors after which it redelivered. */
    async consume({ batchSize = 1000, maxFailures = 0 } = {}) {
      const poller = await Poller.start(plaintextConnection(), { topics: [topic], groupId, batchSize });
      const failures: Error[] = [];
      try {
        for (;;) {
          try {
            await poller.drain(invoke);
            return failures;
          } catch (error) {
            if (!isDlqError(error, 'FUNCTION_FAILED') || failures.push(error) > maxFailures) throw error;
            await sleep(REDELIVERY_DELAY_MS);
          }
        }
      } finally {
        await poller.close();
      }
    },
    /** Each success of the handler so far, in order. */
    effects(): Effect[] {
      if (!existsSync(effectsFile)) return [];
      const lines = readFileSync(effectsFile, 'utf8').split('\n');
      return lines.slice(0, -1).map((line) => JSON.parse(line));
    },
    async deadLetters(area = 'dead-letters'): Promise<Envelope[]> {
      const lines: string[] = [];
      for await (const { key } of deployment.archive.list(`${area}/`)) {
        lines.push(
          ...gunzipSync((await deployment.archive.get(key)) as Buffer)
            .toString()
            .trim()
            .split('\n'),
        );
      }
      return lines.map((line) => JSON.parse(line));
    },
    /** As a person does in the AWS console. */
    async startReplay(input: object) {
      const client = new SFNClient();
      const { stateMachineArn } = deployment;
      const { executionArn } = await client.send(
        new StartExecutionCommand({ stateMachineArn, input: JSON.stringify(input) }),
      );
      const describe = () => client.send(new DescribeExecutionCommand({ executionArn }));
      return {
        async ended() {
          await expect.poll(async () => (await describe()).status, PATIENTLY).not.toBe('RUNNING');
          return describe();
        },
      };
    },
    /** From now on, records with `breaks: rule` succeed. */
    fix(rule: string) {
      writeFileSync(join(app.folder, name, `fixed-${rule}`), '');
    },
  };
}
