/**
 * The bundled handler in two processes of its own, wired through its environment as a deployed one is: to the
 * broker, to LocalStack's S3 and SQS, each behind a proxy that a test can take down, and to MiniStack's DynamoDB.
 */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { DeleteMessageCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { build } from 'esbuild';
import { onTestFinished } from 'vitest';
import { writeSettings } from '../../../shared/deployment/settings.js';
import { awsStores } from '../../../shared/wiring/runtime.js';
import { tempFolder } from '../../support/cli.js';
import { closing } from '../kafka/support.js';
import * as servers from '../rig/index.js';

const sibling = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

const bundling = build({
  entryPoints: [sibling('handler.ts')],
  bundle: true,
  write: false,
  platform: 'node',
  format: 'esm',
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
});

function startFunction(bundle: string, env: Record<string, string>) {
  const child = fork(sibling('function-runner.js'), [bundle], {
    env: { ...process.env, ...env },
    execArgv: [],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const died = once(child, 'exit').then(() => [{ error: { message: `The function died: ${stderr}` } }]);
  return async (event) => {
    child.send(event);
    const [{ result, error }] = await Promise.race([once(child, 'message'), died]);
    if (error) throw Object.assign(new Error(error.message), error);
    return result;
  };
}

export async function wiredPipeline() {
  const { localstack, ministack, brokers } = servers.rig();
  const pipeline = servers.uniqueName('pipeline');
  const [bucket, queueUrl, table, dlqTopic, quarantineTopic] = await Promise.all([
    servers.createBucket(),
    servers.createQueue(),
    servers.createTable(),
    servers.createTopic(`${pipeline}.dlq`, 6),
    servers.createTopic(`${pipeline}.dlq.permanent-quarantine`),
  ]);
  const [s3, sqs, kafka] = [
    closing(await servers.tcpProxy(localstack)),
    closing(await servers.tcpProxy(localstack)),
    closing(await servers.kafkaProxy(brokers[0])),
  ];
  const settings = {
    pipeline,
    bucket,
    queueUrl,
    table,
    dlq: {},
    kafka: servers.plaintextConnection([kafka.address]),
  };
  const { archive, queue } = awsStores(settings, { endpoint: localstack });
  const { state } = awsStores(settings, { endpoint: ministack });
  const folder = tempFolder();
  const [bundle, effects] = [join(folder, 'index.mjs'), join(folder, 'effects')];
  writeFileSync(bundle, (await bundling).outputFiles[0].contents);
  writeFileSync(effects, '');

  const deploy = (variables = {}) => {
    const env = {
      ...writeSettings({ ...settings, codeVersion: servers.uniqueName('code') }),
      AWS_ENDPOINT_URL_S3: s3.url,
      AWS_ENDPOINT_URL_SQS: sqs.url,
      EFFECTS_FILE: effects,
      TMPDIR: folder,
      ...variables,
    };
    return { consumer: startFunction(bundle, env), retry: startFunction(bundle, env) };
  };
  let functions = deploy();
  const client = new SQSClient({ endpoint: localstack });

  /** One poll of Lambda's SQS mapping, with partial batch responses. Gives the number of messages. */
  async function pollQueue() {
    const receive = new ReceiveMessageCommand({
      QueueUrl: queueUrl,
      MaxNumberOfMessages: 10,
      WaitTimeSeconds: 1,
      MessageSystemAttributeNames: ['All'],
    });
    const { Messages = [] } = await client.send(receive);
    if (Messages.length === 0) return 0;
    const Records = Messages.map(({ MessageId, Body, Attributes }) => ({
      eventSource: 'aws:sqs',
      messageId: MessageId,
      body: Body,
      attributes: Attributes,
    }));
    const { batchItemFailures } = await functions.retry({ Records });
    for (const { MessageId, ReceiptHandle } of Messages) {
      if (batchItemFailures.some(({ itemIdentifier }) => itemIdentifier === MessageId)) continue;
      await client.send(new DeleteMessageCommand({ QueueUrl: queueUrl, ReceiptHandle }));
    }
    return Messages.length;
  }

  return {
    pipeline,
    dlqTopic,
    quarantineTopic,
    stores: { archive, queue, state },
    outages: { s3, sqs, kafka },
    invoke: (event) => functions.consumer(event),
    redeploy(variables) {
      functions = deploy(variables);
    },
    pollQueue,
    async drainQueue() {
      let messages = 0;
      while ((await queue.depth()) > 0) messages += await pollQueue();
      return messages;
    },
    /** `partition@offset`, each time that `process` ran to its end. */
    effects: () => readFileSync(effects, 'utf8').split('\n').filter(Boolean),
    async archived(area = 'dead-letters') {
      const lines = [];
      for await (const { key } of archive.list(`${area}/`))
        lines.push(
          ...gunzipSync(await archive.get(key))
            .toString()
            .trimEnd()
            .split('\n'),
        );
      return lines.map((line) => JSON.parse(line));
    },
    onTopic: async (topic = dlqTopic) =>
      (await servers.readTopic(topic)).map(({ payload }) => JSON.parse(payload)),
  };
}
