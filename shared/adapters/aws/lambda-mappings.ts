import {
  GetEventSourceMappingCommand,
  LambdaClient,
  UpdateEventSourceMappingCommand,
} from '@aws-sdk/client-lambda';
import type { MappingStatus, Mappings } from '../../ops/mappings.js';
import { explainToCaller } from './caller-errors.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const BUSY = ['ResourceInUseException', 'ResourceConflictException'];

export class LambdaMappings implements Mappings {
  readonly #client: LambdaClient;

  constructor(options?: AwsOptions) {
    this.#client = new LambdaClient(clientConfig(options));
  }

  async get(id: string): Promise<MappingStatus | null> {
    try {
      const mapping = await this.#client.send(new GetEventSourceMappingCommand({ UUID: id }), callTimeout());
      return {
        state: mapping.State ?? 'Unknown',
        lastResult: mapping.LastProcessingResult ?? null,
        modifiedAt: mapping.LastModified?.getTime() ?? null,
      };
    } catch (error) {
      if ((error as Error).name === 'ResourceNotFoundException') return null;
      throw explainToCaller(error);
    }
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
