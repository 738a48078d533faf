/** Turns the requests that log-calls.cjs noted into the IAM actions that AWS would have asked for. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { logicalId, may, render, roleOfFunction } from '../../support/iam.js';
import { CLUSTER_ARN } from '../../support/synth.js';
import { deployedTemplate, logicalIds, mappingTargets, type TestApp } from './cdk.js';

export interface Need {
  /** The logical id of a function or a role. */
  caller: string;
  action: string;
  resource: string;
  context?: Record<string, string>;
}

/** From Kafka's API keys to what MSK asks on a topic and on a group. Handshakes and look-ups ask nothing more. */
const KAFKA_ACTIONS = {
  0: { topic: 'WriteData' },
  1: { topic: 'ReadData' },
  2: { topic: 'DescribeTopic' },
  3: { topic: 'DescribeTopic' },
  8: { topic: 'ReadData', group: 'AlterGroup' },
  9: { topic: 'DescribeTopic', group: 'DescribeGroup' },
  10: { group: 'DescribeGroup' },
  15: { group: 'DescribeGroup' },
  17: {},
  18: {},
  19: { topic: 'CreateTopic' },
  22: { 'transactional-id': 'AlterTransactionalId' },
  24: { 'transactional-id': 'AlterTransactionalId', topic: 'WriteData' },
  25: { 'transactional-id': 'AlterTransactionalId', group: 'AlterGroup' },
  26: { 'transactional-id': 'AlterTransactionalId' },
  28: { 'transactional-id': 'AlterTransactionalId', group: 'AlterGroup', topic: 'ReadData' },
  32: { topic: 'DescribeTopicDynamicConfiguration' },
  36: {},
};

function kafkaNeeds({ api, names }, { pipelines }: TestApp) {
  if (!(api in KAFKA_ACTIONS)) throw new Error(`Add Kafka's API ${api} to KAFKA_ACTIONS`);
  const ours = Object.values(pipelines);
  const kindsOf = (name: string) => {
    // A writer's id may also be the name of its group.
    if (ours.some((pipeline) => name.startsWith(`dlq.${pipeline.name}.`)))
      return ['transactional-id', 'group'].filter((kind) => kind in KAFKA_ACTIONS[api]);
    if (!ours.some((pipeline) => name.startsWith(pipeline.name))) return [];
    return [ours.some((pipeline) => name === `${pipeline.name}.${pipeline.topic}`) ? 'group' : 'topic'];
  };
  const needs = names.flatMap((name) =>
    kindsOf(name).map((kind) => ({
      action: `kafka-cluster:${KAFKA_ACTIONS[api][kind]}`,
      resource: `${CLUSTER_ARN.replace(':cluster/', `:${kind}/`)}/${name}`,
    })),
  );
  return [{ action: 'kafka-cluster:Connect', resource: CLUSTER_ARN }, ...needs];
}

function s3Need({ method, path }, ref) {
  const { pathname, searchParams } = new URL(path, 'http://s3');
  const [, bucket, ...parts] = decodeURIComponent(pathname).split('/');
  const key = parts.join('/');
  if (key) return { action: `s3:${searchParams.get('x-id') ?? method}`, resource: `${ref(bucket)}/${key}` };
  if (searchParams.has('lifecycle')) return { action: 's3:GetLifecycleConfiguration', resource: ref(bucket) };
  if (searchParams.has('versioning')) return { action: 's3:GetBucketVersioning', resource: ref(bucket) };
  return {
    action: searchParams.has('versions') ? 's3:ListBucketVersions' : 's3:ListBucket',
    resource: ref(bucket),
    context: { 's3:prefix': searchParams.get('prefix') },
  };
}

const arn = (service: string, rest: string) => `arn:aws:${service}:<AWS::Region>:<AWS::AccountId>:${rest}`;

const FUNCTION_ACTIONS = {
  invocations: 'InvokeFunction',
  concurrency: 'GetFunctionConcurrency',
  configuration: 'GetFunctionConfiguration',
};

function lambdaNeed({ method, path }, ref, template) {
  const { pathname, searchParams } = new URL(path, 'http://lambda');
  const [, , kind, name, operation] = decodeURIComponent(pathname).split('/');
  if (kind === 'functions') {
    const [functionName, alias = searchParams.get('Qualifier')] = name.split(':');
    return {
      action: `lambda:${FUNCTION_ACTIONS[operation]}`,
      resource: ref(functionName) + (alias ? `:${alias}` : ''),
    };
  }
  if (!name) return { action: 'lambda:ListEventSourceMappings', resource: '*' };
  const action = `lambda:${method === 'GET' ? 'Get' : 'Update'}EventSourceMapping`;
  const target =
    template.Resources[ref(name).slice(1, -1)]?.Properties.FunctionName ?? mappingTargets.get(name);
  const context = { 'lambda:FunctionArn': target ? render(target) : '' };
  return { action, resource: arn('lambda', `event-source-mapping:${ref(name)}`), context };
}

function awsNeed(call, ref, template) {
  const { service, operation, resource } = call;
  if (service === 's3') return s3Need(call, ref);
  if (service === 'lambda') return lambdaNeed(call, ref, template);
  const action = `${service}:${operation.replace('SendMessageBatch', 'SendMessage')}`;
  if (service === 'ssm') return { action, resource: arn('ssm', `parameter${resource}`) };
  if (service === 'monitoring')
    return { action: `cloudwatch:${operation}`, resource: arn('cloudwatch', 'alarm:*') };
  if (service === 'sts') return { action, resource: resource.replace(/\d{12}/, '<AWS::AccountId>') };
  if (call.itemKey)
    return { action, resource: ref(resource), context: { 'dynamodb:LeadingKeys': call.itemKey } };
  const [, machine, execution] = /^(.*:execution:[^:]+):(.*)/.exec(resource) ?? [];
  if (!machine) return { action, resource: ref(resource) };
  return {
    action,
    resource: arn(
      'states',
      `execution:${ref(machine.replace(':execution:', ':stateMachine:'))}:${execution}`,
    ),
  };
}

function helperRoleFor({ names }, app: TestApp): string | undefined {
  const id = Object.keys(app.pipelines).find((key) => names[0]?.startsWith(app.pipelines[key].name));
  return id && logicalId(deployedTemplate(app), `${id}PlatformHelperRole`);
}

/** Of one pipeline's functions and roles. Other files use the other pipelines at the same time. */
export async function needsSoFar(app: TestApp, purpose: string): Promise<Need[]> {
  const ids = await logicalIds(app);
  const template = deployedTemplate(app);
  const ref = (physicalId: string) => (ids.has(physicalId) ? `<${ids.get(physicalId)}>` : physicalId);
  const lines = readFileSync(join(app.folder, 'calls.jsonl'), 'utf8').split('\n').slice(0, -1);
  return [...new Set(lines)].flatMap((line) => {
    const call = JSON.parse(line);
    let caller = ids.get(call.role?.split('/').at(-1) ?? call.caller) ?? call.caller;
    // On MSK a platform's function signs in as the helper role of the pipeline that it works for.
    if (call.service === 'kafka' && caller.startsWith('Platform'))
      caller = helperRoleFor(call, app) ?? caller;
    if (!caller.startsWith(purpose)) return [];
    const needs = call.service === 'kafka' ? kafkaNeeds(call, app) : [awsNeed(call, ref, template)];
    return needs.map((need) => ({ caller, ...need }));
  });
}

export function isAllowed(template, { caller, action, resource, context }: Need): boolean {
  const isRole = template.Resources[caller].Type === 'AWS::IAM::Role';
  return may(template, isRole ? caller : roleOfFunction(template, caller), action, resource, context);
}

/** A pipeline's calls to AWS so far, by whether the caller's own policy allows them. */
export async function awsCallsOf(app: TestApp, purpose: string) {
  const template = deployedTemplate(app);
  const needs = (await needsSoFar(app, purpose)).filter(({ action }) => !action.startsWith('kafka'));
  return {
    allowed: needs.filter((need) => isAllowed(template, need)).map(({ action }) => action),
    denied: needs.filter((need) => !isAllowed(template, need)),
  };
}

/** Runs `dlq … --json` on a pipeline, in a process of its own whose calls are noted as those of `role`. */
export async function dlqAs(
  app: TestApp,
  id: string,
  role: 'Viewer' | 'Operator' | 'Eraser',
  ...args: string[]
): Promise<string> {
  const caller = logicalId(deployedTemplate(app), id + role);
  const env = {
    ...process.env,
    AWS_LAMBDA_FUNCTION_NAME: caller,
    TEST_CALLS: join(app.folder, 'calls.jsonl'),
  };
  const node = ['--require', join(import.meta.dirname, 'log-calls.cjs'), '--import', 'tsx', 'cli/main.ts'];
  const command = [...node, ...args, '--pipeline', app.pipelines[id].name, '--json'];
  return (await promisify(execFile)(process.execPath, command, { env }).catch((failed) => failed)).stdout;
}
