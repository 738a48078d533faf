import { GetParameterCommand, paginateGetParametersByPath, SSMClient } from '@aws-sdk/client-ssm';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

export class Parameters {
  readonly #client: SSMClient;

  constructor(options?: AwsOptions) {
    this.#client = new SSMClient(clientConfig(options));
  }

  region(): Promise<string> {
    return this.#client.config.region();
  }

  /** Null when there is no such parameter. */
  async get(name: string): Promise<string | null> {
    try {
      const { Parameter } = await this.#client.send(new GetParameterCommand({ Name: name }), callTimeout());
      return Parameter?.Value ?? null;
    } catch (error) {
      if ((error as Error).name === 'ParameterNotFound') return null;
      throw error;
    }
  }

  /** The values directly under `path`, by the last parts of their names. */
  async under(path: string): Promise<Map<string, string>> {
    const values = new Map<string, string>();
    for await (const page of paginateGetParametersByPath({ client: this.#client }, { Path: path })) {
      for (const { Name = '', Value = '' } of page.Parameters ?? [])
        values.set(Name.slice(path.length + 1), Value);
    }
    return values;
  }

  async namesUnder(path: string): Promise<string[]> {
    return [...(await this.under(path)).keys()].sort();
  }
}
