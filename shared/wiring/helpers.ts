/**
 * How a helper function reaches the pipeline that it works for. A pipeline's own helper is told of it in its settings.
 * A platform's reads the deployment document, and acts under the pipeline's helper role, since its own role has no
 * right to any pipeline's data.
 */
import pMap from 'p-map';
import { assumedRole } from '../adapters/aws/assumed-role.js';
import type { AwsOptions } from '../adapters/aws/client-config.js';
import { Parameters } from '../adapters/aws/parameters.js';
import type { KafkaReader } from '../adapters/kafka/reader.js';
import { systemClock } from '../adapters/local/clocks.js';
import { DlqError } from '../base/dlq-error.js';
import { lazily } from '../base/lazily.js';
import { SECOND } from '../base/limits.js';
import {
  type DeploymentDocument,
  PARAMETER_PATH,
  PIPELINE_NAME,
  parameterName,
  parseDeployment,
} from '../deployment/document.js';
import { type PipelineTopics, readPipelineTopics } from '../deployment/pipeline-topics.js';
import {
  type KafkaConnection,
  readPlatformSettings,
  readSettings,
  type Settings,
} from '../deployment/settings.js';
import type { Runtime } from '../pipeline/runtime.js';
import { runtimeOf } from './runtime.js';

/** SSM allows an account 40 reads a second, and a deploy's change should still show soon. */
const DOCUMENT_LIFETIME_MS = 10 * SECOND;
/** Each holds a part of its archive in memory while it is worked on. */
const PIPELINES_AT_ONCE = 4;

export interface HelperAccess {
  /** On a platform, with the credentials of the pipeline's helper role. */
  aws?: AwsOptions;
  /** Null in a function outside the brokers' network. */
  kafka: KafkaConnection | null;
}

export interface ServedPipeline<Document extends PipelineTopics = DeploymentDocument> extends HelperAccess {
  document: Document;
  runtime: Runtime;
  /** The same one at each call. */
  openReader(): Promise<KafkaReader>;
}

const known = new Map<string, { json: string; readAt: number; pipeline: ServedPipeline }>();
const parameters = lazily(() => new Parameters());

export function helperAccess(roleArn: string | undefined): HelperAccess {
  const { kafka } = readPlatformSettings() ?? readSettings();
  if (!roleArn) return { kafka };
  return {
    aws: { credentials: assumedRole(roleArn) },
    kafka: kafka?.auth.kind === 'iam' ? { ...kafka, auth: { ...kafka.auth, roleArn } } : kafka,
  };
}

function serve<Document extends PipelineTopics>(
  document: Document,
  settings: Settings,
  aws?: AwsOptions,
): ServedPipeline<Document> {
  const { kafka } = settings;
  const openReader = lazily(
    async () => new (await import('../adapters/kafka/reader.js')).KafkaReader(kafka as KafkaConnection),
  );
  return { document, aws, kafka, runtime: runtimeOf(settings, aws), openReader };
}

/** Null for a pipeline of another platform. */
function wire(document: DeploymentDocument): ServedPipeline | null {
  const { platform } = readPlatformSettings() ?? {};
  if (!platform) return serve(document, readSettings());
  if (document.platform !== platform || !document.helperRoleArn) return null;
  const { aws, kafka } = helperAccess(document.helperRoleArn);
  return serve(
    document,
    { ...document, queueUrl: document.retryQueueUrl, codeVersion: 'prebundled', kafka },
    aws,
  );
}

/** The same object for as long as the document stays the same, so that its connections are reused. */
function remember(name: string, json: string): ServedPipeline | null {
  const before = known.get(name);
  const pipeline = before?.json === json ? before.pipeline : wire(parseDeployment(name, json));
  if (pipeline) known.set(name, { json, readAt: systemClock.now(), pipeline });
  return pipeline;
}

function notServed(name: unknown): DlqError {
  const owner = readPlatformSettings()?.platform;
  return new DlqError(
    'NO_SUCH_PIPELINE',
    `${owner ? `The platform ${owner}` : 'This function'} has no pipeline ${JSON.stringify(name)}.`,
  );
}

/** With its deployment document, for a function that can reach SSM. */
export async function deployedPipeline(name: unknown): Promise<ServedPipeline> {
  if (typeof name !== 'string' || !PIPELINE_NAME.test(name)) throw notServed(name);
  const cached = known.get(name);
  if (cached && systemClock.now() - cached.readAt < DOCUMENT_LIFETIME_MS) return cached.pipeline;
  const json = await parameters().get(parameterName(name));
  const pipeline = json && remember(name, json);
  if (!pipeline) throw notServed(name);
  return pipeline;
}

/** A document that cannot be read, such as a later release's, is logged and costs no other pipeline its service. */
export async function deployedPipelines(): Promise<ServedPipeline[]> {
  if (!readPlatformSettings()) return [await deployedPipeline(readSettings().pipeline)];
  return [...(await parameters().under(PARAMETER_PATH))].flatMap(([name, json]) => {
    try {
      return remember(name, json) ?? [];
    } catch (error) {
      console.warn(error);
      return [];
    }
  });
}

/** One pipeline's fault or delay costs no other its turn. It rejects at the end, so that the function's alarm fires. */
export async function forEachPipeline<T>(work: (pipeline: ServedPipeline) => Promise<T>): Promise<T[]> {
  return pMap(await deployedPipelines(), work, { concurrency: PIPELINES_AT_ONCE, stopOnError: false });
}

/** From the environment alone, since a pipeline's own network need not reach SSM. */
const ownPipeline = lazily(() => {
  const settings = readSettings();
  return serve(readPipelineTopics(settings, process.env), settings);
});

/** For a function in the brokers' network. A pipeline's own needs no name. */
export async function servedPipeline(name?: unknown): Promise<ServedPipeline<PipelineTopics>> {
  if (readPlatformSettings()) return deployedPipeline(name);
  if (name !== undefined && name !== ownPipeline().document.pipeline) throw notServed(name);
  return ownPipeline();
}

const pipelineByQueue = new Map<string, string>();

export async function pipelineOfLastResortQueue(queueArn: string): Promise<ServedPipeline<PipelineTopics>> {
  if (!readPlatformSettings()) return ownPipeline();
  const queue = queueArn.split(':').at(-1) as string;
  if (!pipelineByQueue.has(queue)) {
    for (const { document } of await deployedPipelines())
      pipelineByQueue.set(document.lastResortQueueUrl.split('/').at(-1) as string, document.pipeline);
  }
  const name = pipelineByQueue.get(queue);
  if (!name) throw new DlqError('NO_SUCH_PIPELINE', `No pipeline of this platform has the queue ${queue}.`);
  return deployedPipeline(name);
}
