import {
  type EventSourceMappingConfiguration,
  GetEventSourceMappingCommand,
  LambdaClient,
  paginateListEventSourceMappings,
  UpdateEventSourceMappingCommand,
} from '@aws-sdk/client-lambda';
import type { MappingStatus, Mappings } from '../../ports.js';
import { explainToCaller } from './caller-errors.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const BUSY = ['ResourceInUseException', 'ResourceConflictException'];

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

export async function listMappings(
  client: LambdaClient,
  FunctionName?: string,
): Promise<EventSourceMappingConfiguration[]> {
  const mappings: EventSourceMappingConfiguration[] = [];
  for await (const page of paginateListEventSourceMappings({ client }, { FunctionName }, callTimeout())) {
    mappings.push(...(page.EventSourceMappings ?? []));
  }
  return mappings;
}

function statusOf(mapping: EventSourceMappingConfiguration): MappingStatus {
  return {
    state: mapping.State ?? 'Unknown',
    lastResult: mapping.LastProcessingResult ?? null,
    modifiedAt: mapping.LastModified?.getTime() ?? null,
  };
}

export class LambdaMappings implements Mappings {
  readonly #client: LambdaClient;

  constructor(options?: AwsOptions) {
    this.#client = new LambdaClient(clientConfig(options));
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

  async setEnabled(id: string, enabled: boolean): Promise<boolean> {
    try {
      await this.#client.send(
        new UpdateEventSourceMappingCommand({ UUID: id, Enabled: enabled }),
        callTimeout(),
      );
      return true;
    } catch (error) {
      if (BUSY.includes((error as Error).name)) return false;
      throw explainToCaller(error);
    }
  }
}
