import type * as Glue from '@aws-sdk/client-glue';
import { messageOf } from '../../dlq-error.js';
import { RetryableError } from '../../failure/errors.js';
import { REGISTRY_TIMEOUT_MS } from '../../formats/limits.js';
import { optionalPackage } from '../../formats/optional-package.js';
import { checkFormatOptions } from '../../formats/options.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import { eitherRule, FUNCTION_RULE, OBJECT_RULE, TEXT_RULE, wholeNumberRule } from '../../option-rules.js';
import * as glueLoader from './glue-sdk.cjs';

type Credentials = { accessKeyId: string; secretAccessKey: string; sessionToken?: string };

export interface GlueRegistryOptions {
  /** Default: the function's own. */
  region?: string;
  /** For a registry in another account. Default: the function's role. */
  credentials?: Credentials | (() => Promise<Credentials>);
  /** Default: the region's, or `AWS_ENDPOINT_URL`. */
  endpoint?: string;
  /** For one schema, the SDK's own retries included, in milliseconds. Default: 5,000. */
  timeout?: number;
}

const RULES = {
  region: TEXT_RULE,
  credentials: eitherRule(OBJECT_RULE, FUNCTION_RULE),
  endpoint: TEXT_RULE,
  timeout: wholeNumberRule(1),
};

function passingFault(error: unknown, timeout: number): RetryableError {
  const { name } = error as Error;
  let what = `failed: ${messageOf(error)}`;
  if (name === 'AbortError')
    what = `did not answer within ${timeout} ms; in a VPC it needs NAT or an endpoint`;
  if (name === 'AccessDeniedException') what = 'refuses the function; grant it glue:GetSchemaVersion';
  return new RetryableError(`The Glue schema registry ${what}`, { cause: error });
}

/**
 * The AWS Glue Schema Registry. Needs `@aws-sdk/client-glue`, and the permission `glue:GetSchemaVersion`.
 *
 * @example avro({ registry: glueRegistry() });
 */
export function glueRegistry(options: GlueRegistryOptions = {}): SchemaRegistry {
  checkFormatOptions('glueRegistry', options, RULES);
  const { timeout = REGISTRY_TIMEOUT_MS, ...config } = options;
  const sdk = optionalPackage<typeof Glue>(glueLoader, '@aws-sdk/client-glue', 'glueRegistry()');
  const client = new sdk.GlueClient(config);

  return {
    kind: 'glue',
    async fetchSchema(id) {
      try {
        const command = new sdk.GetSchemaVersionCommand({ SchemaVersionId: id });
        const version = await client.send(command, { abortSignal: AbortSignal.timeout(timeout) });
        if (!version.SchemaDefinition) throw new Error('its answer holds no schema');
        return { format: `${version.DataFormat}`, text: version.SchemaDefinition, references: [] };
      } catch (error) {
        if ((error as Error).name === 'EntityNotFoundException') return null;
        throw passingFault(error, timeout);
      }
    },
  };
}
