/** Runs the stock `cdk` command against MiniStack. */
import { execFile, execSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaPipelineProps } from '../../../infra/index.js';
import type { KafkaConnection } from '../../../shared/deployment/settings.js';
import { awsWouldRefuse, mappingsThatClash } from '../../support/aws-rules.js';
import { awsEnvironment, nodeModules, rig } from '../rig/index.js';

export const CHECKOUT = join(import.meta.dirname, '../../..');

export type TestPipelineProps = Omit<KafkaPipelineProps, 'source' | 'timeout'> & {
  timeoutSeconds?: number;
  ordering?: string;
  /** Gives it a function of the app's as `handlerFunction`. */
  ownFunction?: boolean;
};

export interface TestApp {
  stackName: string;
  /** For the cloud assembly, and what the functions note. */
  folder: string;
  connection: KafkaConnection;
  /** The name of a platform that all the pipelines are on. */
  platform?: string;
  /** By construct id. */
  pipelines: Record<string, TestPipelineProps>;
}

export function runCdk(args: string[], env = {}): Promise<{ ok: boolean; output: string }> {
  const options = { cwd: CHECKOUT, env: { ...process.env, ...awsEnvironment(rig().ministack), ...env } };
  const command = [join(CHECKOUT, 'node_modules/aws-cdk/bin/cdk'), ...args, '--no-notices', '--no-color'];
  return new Promise((resolve) => {
    execFile(process.execPath, command, { ...options, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      resolve({ ok: !error, output: stdout + stderr }),
    );
  });
}

/** Test files run in processes of their own. The first to ask does the work, and the others wait for its result. */
export async function onceInRig<T>(name: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = join(rig().folder, name);
  const file = join(folder, 'result.json');
  if (mkdirSync(folder, { recursive: true })) {
    const outcome = await work(folder).then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    );
    writeFileSync(`${file}.part`, JSON.stringify(outcome));
    renameSync(`${file}.part`, file);
  }
  while (!existsSync(file)) await sleep(200);
  const { value, error } = JSON.parse(readFileSync(file, 'utf8'));
  if (error) throw new Error(error);
  return value;
}

export function bootstrap(): Promise<void> {
  return onceInRig('bootstrap', async () => {
    const { ok, output } = await runCdk(['bootstrap', 'aws://000000000000/us-east-1', '--app', '']);
    if (!ok) throw new Error(output);
  });
}

export function deployedTemplate({ folder, stackName }: TestApp) {
  return JSON.parse(readFileSync(join(folder, 'cdk.out', `${stackName}.template.json`), 'utf8'));
}

/** A release's code, to deploy and then upgrade. */
export async function checkOut(release: string, { folder }: TestApp): Promise<string> {
  const released = join(folder, release, 'checkout');
  mkdirSync(released, { recursive: true });
  execSync(`git archive ${release} | tar -x -C "${released}"`, { cwd: CHECKOUT });
  symlinkSync(join(CHECKOUT, 'node_modules'), join(released, 'node_modules'));
  // The dependencies that have since been dropped are found one folder up.
  const { packages } = JSON.parse(readFileSync(join(released, 'package-lock.json'), 'utf8'));
  const dropped = Object.keys(packages[''].dependencies)
    .filter((name) => !existsSync(join(CHECKOUT, 'node_modules', name)))
    .map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
  if (dropped.length > 0) symlinkSync(await nodeModules(release, dropped), join(released, '../node_modules'));
  // A release may take a wait of just a second in the invocation, once a millisecond of it has passed.
  const handler = join(released, 'test/integration/stack/scripted-consumer.ts');
  writeFileSync(handler, readFileSync(handler, 'utf8').replace('delay: 1000', 'delay: 2000'));
  return released;
}

/** The function of each mapping that this process has deployed, also of those that have since been replaced. */
export const mappingTargets = new Map<string, object>();
const lastDeployed = new Map<string, object>();

/** @param checkout Whose construct and test app to deploy. */
export async function cdk(
  command: 'deploy' | 'destroy',
  app: TestApp,
  checkout = CHECKOUT,
): Promise<{ ok: boolean; output: string }> {
  await bootstrap();
  const assembly = join(app.folder, 'cdk.out');
  if (command === 'destroy') return runCdk(['destroy', '--force', '--app', assembly]);
  const args = [
    '--app',
    `node --import tsx "${checkout}/test/integration/stack/app.ts"`,
    '--output',
    assembly,
  ];
  const result = await runCdk(['deploy', '--require-approval', 'never', ...args], {
    CDK_VALIDATION: 'false',
    TEST_APP: JSON.stringify(app),
  });
  if (!result.ok) return result;
  const template = deployedTemplate(app);
  const refusals = [
    ...awsWouldRefuse(template),
    ...mappingsThatClash(lastDeployed.get(app.stackName) ?? template, template),
  ];
  lastDeployed.set(app.stackName, template);
  for (const [physicalId, id] of await logicalIds(app))
    mappingTargets.set(physicalId, template.Resources[id]?.Properties?.FunctionName);
  if (checkout !== CHECKOUT || refusals.length === 0) return result;
  return { ok: false, output: `AWS would refuse this deploy:\n${refusals.join('\n')}` };
}

/** The logical id of each deployed resource, by its physical one. */
export async function logicalIds({ stackName }: TestApp): Promise<Map<string, string>> {
  const body = new URLSearchParams({
    Action: 'DescribeStackResources',
    Version: '2010-05-15',
    StackName: stackName,
  });
  const xml = await (await fetch(rig().ministack, { method: 'POST', body })).text();
  const field = (member: string, name: string) => new RegExp(`<${name}>(.*?)</`).exec(member)?.[1] as string;
  const members = xml.split('<member>').slice(1);
  return new Map(
    members.map((member) => [field(member, 'PhysicalResourceId'), field(member, 'LogicalResourceId')]),
  );
}
