/**
 * How a platform's shared functions reach one of its pipelines: they read its deployment document, and act under its
 * helper role. Their own role has no right to any pipeline's data.
 */
import pMap from 'p-map';
import { assumedRole } from '../adapters/aws/assumed-role.js';
import type { AwsOptions } from '../adapters/aws/client-config.js';
import { Parameters } from '../adapters/aws/parameters.js';
import { systemClock } from '../adapters/local/clocks.js';
import { DlqError } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import {
  type DeploymentDocument,
  PARAMETER_PATH,
  PIPELINE_NAME,
  parameterName,
  parseDeployment,
} from '../deployment/document.js';
import { type KafkaConnection, readPlatformSettings } from '../deployment/settings.js';
import type { Runtime } from '../pipeline/runtime.js';
import { runtimeOf } from './runtime.js';

/** SSM allows an account 40 reads a second, and a deploy's change should still show soon. */
const DOCUMENT_LIFETIME_MS = 10 * SECOND;
/** Each holds a part of its archive in memory while it is worked on. */
const PIPELINES_AT_ONCE = 4;

export interface HelperAccess {
  /** With the credentials of the pipeline's helper role. */
  aws: AwsOptions;
  /** Null in a function outside the brokers' network. */
  kafka: KafkaConnection | null;
}

export interface PlatformPipeline extends HelperAccess {
  document: DeploymentDocument;
  runtime: Runtime;
}

const known = new Map<string, { json: string; readAt: number; pipeline: PlatformPipeline }>();
let parameters: Parameters | undefined;

export function helperAccess(roleArn: string): HelperAccess {
  const { kafka } = readPlatformSettings();
  return {
    aws: { credentials: assumedRole(roleArn) },
    kafka: kafka?.auth.kind === 'iam' ? { ...kafka, auth: { ...kafka.auth, roleArn } } : kafka,
  };
}

/** The same object for as long as the document stays the same, so that its connections are reused. */
function wire(name: string, json: string): PlatformPipeline | null {
  let pipeline = known.get(name)?.json === json ? known.get(name)?.pipeline : undefined;
  if (!pipeline) {
    const document = parseDeployment(name, json);
    if (document.platform !== readPlatformSettings().platform || !document.helperRoleArn) return null;
    const { aws, kafka } = helperAccess(document.helperRoleArn);
    const settings = { ...document, queueUrl: document.retryQueueUrl, codeVersion: 'prebundled', kafka };
    pipeline = { document, aws, kafka, runtime: runtimeOf(settings, aws) };
  }
  known.set(name, { json, readAt: systemClock.now(), pipeline });
  return pipeline;
}

export async function platformPipeline(name: unknown): Promise<PlatformPipeline> {
  if (typeof name === 'string' && PIPELINE_NAME.test(name)) {
    const cached = known.get(name);
    if (cached && systemClock.now() - cached.readAt < DOCUMENT_LIFETIME_MS) return cached.pipeline;
    parameters ??= new Parameters();
    const json = await parameters.get(parameterName(name));
    const pipeline = json && wire(name, json);
    if (pipeline) return pipeline;
  }
  throw new DlqError(
    'NO_SUCH_PIPELINE',
    `The platform ${readPlatformSettings().platform} has no pipeline ${JSON.stringify(name)}.`,
  );
}

/** A document that cannot be read, such as a later release's, is logged and costs no other pipeline its service. */
export async function platformPipelines(): Promise<PlatformPipeline[]> {
  parameters ??= new Parameters();
  return [...(await parameters.under(PARAMETER_PATH))].flatMap(([name, json]) => {
    try {
      return wire(name, json) ?? [];
    } catch (error) {
      console.warn(error);
      return [];
    }
  });
}

/** One pipeline's fault or delay costs no other its turn. It rejects at the end, so that the function's alarm fires. */
export async function forEachPipeline(work: (pipeline: PlatformPipeline) => Promise<unknown>): Promise<void> {
  await pMap(await platformPipelines(), work, { concurrency: PIPELINES_AT_ONCE, stopOnError: false });
}
