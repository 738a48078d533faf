/** Finds a deployed pipeline by name, and gives the `dlq` command its ports. */
import { explainToCaller } from '../adapters/aws/caller-errors.js';
import type { AwsOptions } from '../adapters/aws/client-config.js';
import { Parameters } from '../adapters/aws/parameters.js';
import { DlqError, invalidOption } from '../base/dlq-error.js';
import {
  type DeploymentDocument,
  PARAMETER_PATH,
  PIPELINE_NAME,
  PIPELINE_NAME_RULE,
  parameterName,
  parseDeployment,
} from '../deployment/document.js';
import { withDiscovered } from '../ops/discovery/stored.js';
import { gatewayGroups, gatewayProducer, gatewayReader } from '../ops/gateway/client.js';
import { type Ask, asking } from '../ops/gateway/protocol.js';
import { GATEWAY_WAIT_MS } from '../ops/limits.js';
import type { Archive, Producer, Queue, StateStore, TopicReader } from '../ports.js';
import type { Groups } from '../replay/seek.js';
import { awsStores } from './runtime.js';

export interface Deployment extends DeploymentDocument {
  region: string;
  archive: Archive;
  queue: Queue;
  state: StateStore;
  /** These three work through functions in the brokers' network. */
  reader: TopicReader;
  producer: Producer;
  groups: Groups;
  /** Runs any action of the reader function. */
  ask: Ask;
}

function rethrowExplained(error: unknown): never {
  throw explainToCaller(error);
}

async function* explainedItems<T>(items: AsyncIterable<T>): AsyncIterable<T> {
  try {
    yield* items;
  } catch (error) {
    rethrowExplained(error);
  }
}

/** A session can expire, and a permission be missing, at any call and not only at the first. */
function explained<Port extends object>(port: Port): Port {
  const methods = Object.entries(port).map(([name, method]) => [
    name,
    (...args: unknown[]) => {
      const result = method(...args);
      if (result instanceof Promise) return result.catch(rethrowExplained);
      return Symbol.asyncIterator in result ? explainedItems(result) : result;
    },
  ]);
  return Object.fromEntries(methods);
}

/** A platform's functions serve many pipelines, so each request names its own. */
function askFunction(functionName: string, pipeline: string, options: AwsOptions): Ask {
  let invoke: ((payload: unknown) => Promise<unknown>) | undefined;
  return asking(async (request) => {
    invoke ??= (await import('../adapters/aws/invoke.js')).functionInvoker(
      functionName,
      GATEWAY_WAIT_MS,
      options,
    );
    return invoke({ ...request, pipeline }).catch(rethrowExplained);
  });
}

async function noSuchPipeline(name: string, region: string, parameters: Parameters): Promise<DlqError> {
  // Listing is a courtesy that the caller's role may not be allowed.
  const others = await parameters.namesUnder(PARAMETER_PATH).catch(() => []);
  const known = others.length > 0 ? ` The pipelines here are: ${others.join(', ')}.` : '';
  return new DlqError(
    'NO_SUCH_PIPELINE',
    `There is no pipeline "${name}" in ${region} of this account.${known} Check the name, AWS_REGION and AWS_PROFILE.`,
  );
}

export async function openDeployment(name: string, options: AwsOptions = {}): Promise<Deployment> {
  if (!PIPELINE_NAME.test(name)) {
    throw invalidOption(
      '--pipeline',
      `is ${JSON.stringify(name)}; a pipeline's name has ${PIPELINE_NAME_RULE}`,
    );
  }
  const parameters = new Parameters(options);
  const region = await parameters.region().catch(rethrowExplained);
  const json = await parameters.get(parameterName(name)).catch(rethrowExplained);
  if (json === null) throw await noSuchPipeline(name, region, parameters);

  const document = parseDeployment(name, json);
  const { archive, queue, state } = awsStores({ ...document, queueUrl: document.retryQueueUrl }, options);
  const ask = askFunction(document.functions.reader, name, options);
  const askWriter = askFunction(document.functions.writer, name, options);
  const reader = gatewayReader(ask);
  return {
    ...(await withDiscovered(document, explained(state))),
    region,
    archive: explained(archive),
    queue: explained(queue),
    state: explained(state),
    reader,
    producer: gatewayProducer(askWriter, reader),
    groups: gatewayGroups(ask, askWriter),
    ask,
  };
}
