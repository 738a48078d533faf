import {
  type EventSourceMappingConfiguration,
  GetEventSourceMappingCommand,
  LambdaClient,
  paginateListEventSourceMappings,
  UpdateEventSourceMappingCommand,
} from '@aws-sdk/client-lambda';
import type { MappingTargets } from '../../deployment/set-up/handover.js';
import type { MappingStatus, Mappings } from '../../ports.js';
import { explainToCaller } from './caller-errors.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const MAX_ATTEMPTS = 6;
const BUSY = ['ResourceInUseException', 'ResourceConflictException'];

/** A pipeline may have dozens of mappings. In this mode the SDK slows down as soon as Lambda throttles it. */
export function mappingsClient(options?: AwsOptions): LambdaClient {
  return new LambdaClient({ ...clientConfig(options), retryMode: 'adaptive', maxAttempts: MAX_ATTEMPTS });
}

/** False where Lambda is still busy with another change of the mapping. */
export async function unlessBusy(change: Promise<unknown>): Promise<boolean> {
  try {
    await change;
    return true;
  } catch (error) {
    if (BUSY.includes((error as Error).name)) return false;
    throw explainToCaller(error);
  }
}

/** Null when there is no such mapping. */
export async function readMapping(
  client: LambdaClient,
  id: string,
): Promise<EventSourceMappingConfiguration | null> {
  try {
    return await client.send(new GetEventSourceMappingCommand({ UUID: id }), callTimeout());
  } catch (error) {
    if ((error as Error).name === 'ResourceNotFoundException') return null;
    throw explainToCaller(error);
  }
}

export async function listMappings(client: LambdaClient): Promise<EventSourceMappingConfiguration[]> {
  const mappings: EventSourceMappingConfiguration[] = [];
  for await (const page of paginateListEventSourceMappings({ client }, {}, callTimeout())) {
    mappings.push(...(page.EventSourceMappings ?? []));
  }
  return mappings;
}

function statusOf(mapping: EventSourceMappingConfiguration): MappingStatus {
  return {
    state: mapping.State ?? 'Unknown',
    lastResult: mapping.LastProcessingResult ?? null,
    modifiedAt: mapping.LastModified?.getTime() ?? null,
    ...(mapping.SelfManagedKafkaEventSourceConfig?.ConsumptionMode === 'Queue' && { isQueueMode: true }),
  };
}

export class LambdaMappings implements Mappings {
  readonly #client: LambdaClient;

  constructor(options?: AwsOptions) {
    this.#client = mappingsClient(options);
  }

  async get(id: string): Promise<MappingStatus | null> {
    const mapping = await readMapping(this.#client, id);
    return mapping && statusOf(mapping);
  }

  /** Every mapping of the account and region, by id. */
  async listAll(): Promise<Map<string, MappingStatus>> {
    const mappings = await listMappings(this.#client);
    return new Map(mappings.map((mapping) => [mapping.UUID as string, statusOf(mapping)]));
  }

  setEnabled(id: string, enabled: boolean): Promise<boolean> {
    const command = new UpdateEventSourceMappingCommand({ UUID: id, Enabled: enabled });
    return unlessBusy(this.#client.send(command, callTimeout()));
  }
}

export function lambdaMappingTargets(options?: AwsOptions): MappingTargets {
  const client = mappingsClient(options);
  return {
    async get(id) {
      const mapping = await readMapping(client, id);
      const functionName = mapping?.FunctionArn?.split(':function:')[1] ?? '';
      return (
        mapping && { state: mapping.State ?? 'Unknown', functionName, clusterArn: mapping.EventSourceArn }
      );
    },
    set(id, { functionName, enabled }) {
      const input = { UUID: id, FunctionName: functionName, Enabled: enabled };
      return unlessBusy(client.send(new UpdateEventSourceMappingCommand(input), callTimeout()));
    },
  };
}
