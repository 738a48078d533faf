import type * as Glue from '@aws-sdk/client-glue';
import { messageOf } from '../../base/dlq-error.js';
import {
  eitherRule,
  FUNCTION_RULE,
  OBJECT_RULE,
  TEXT_RULE,
  wholeNumberRule,
} from '../../base/option-rules.js';
import { RetryableError, ValidationError } from '../../failure/errors.js';
import { REGISTRY_TIMEOUT_MS } from '../../formats/limits.js';
import { optionalPackage } from '../../formats/optional-package.js';
import { checkFormatOptions } from '../../formats/options.js';
import type { OwnSchema, RegisteredSchema, SchemaRegistry } from '../../formats/registry/registry.js';
import { complaintOf } from '../../formats/wording.js';
import * as glueLoader from './glue-sdk.cjs';

type Credentials = { accessKeyId: string; secretAccessKey: string; sessionToken?: string };

export interface GlueRegistryOptions {
  /** Holds the schemas that are written with. Default: `default-registry`. */
  registryName?: string;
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
  registryName: TEXT_RULE,
  region: TEXT_RULE,
  credentials: eitherRule(OBJECT_RULE, FUNCTION_RULE),
  endpoint: TEXT_RULE,
  timeout: wholeNumberRule(1),
};

function transient(error: unknown, action: string, timeout: number): RetryableError {
  const { name } = error as Error;
  let what = `failed: ${messageOf(error)}`;
  if (name === 'AbortError')
    what = `did not answer within ${timeout} ms; in a VPC it needs NAT or an endpoint`;
  if (name === 'AccessDeniedException') what = `refuses the function; grant it glue:${action}`;
  return new RetryableError(`The Glue schema registry ${what}`, { cause: error, unavailable: true });
}

function schemaOf({ DataFormat, SchemaDefinition }: Glue.GetSchemaVersionResponse): RegisteredSchema {
  if (!SchemaDefinition) throw new RetryableError('The Glue schema registry answered with no schema');
  return { format: `${DataFormat}`, text: SchemaDefinition, references: [] };
}

/** Glue checks a new version for compatibility after it has answered. */
function availableId(subject: string, id: string | undefined, status: string | undefined): string {
  if (status === 'AVAILABLE' && id) return id;
  if (status === 'PENDING')
    throw new RetryableError(`Glue is still checking the new version of "${subject}"`);
  throw new ValidationError(
    `This version of "${subject}" has the status ${status} in Glue: is it compatible with the earlier ones?`,
  );
}

/**
 * The AWS Glue Schema Registry. Needs `@aws-sdk/client-glue`, and the permission `glue:GetSchemaVersion`.
 *
 * @example avro({ registry: glueRegistry() });
 */
export function glueRegistry(options: GlueRegistryOptions = {}): SchemaRegistry {
  checkFormatOptions('glueRegistry', options, RULES);
  const { timeout = REGISTRY_TIMEOUT_MS, registryName = 'default-registry', ...config } = options;
  const sdk = optionalPackage<typeof Glue>(glueLoader, '@aws-sdk/client-glue', 'glueRegistry()');
  const client = new sdk.GlueClient(config);
  const schemaId = (subject: string): Glue.SchemaId => ({ RegistryName: registryName, SchemaName: subject });

  /** Null where Glue has no such thing. */
  async function call<Output>(action: string, command: object): Promise<Output | null> {
    try {
      return (await client.send(command as never, { abortSignal: AbortSignal.timeout(timeout) })) as Output;
    } catch (error) {
      const { name } = error as Error;
      if (name === 'EntityNotFoundException') return null;
      if (name === 'InvalidInputException' && action !== 'GetSchemaVersion') {
        throw new ValidationError(`The Glue schema registry refuses the schema: ${complaintOf(error)}`);
      }
      throw transient(error, action, timeout);
    }
  }

  const getVersion = (input: Glue.GetSchemaVersionInput) =>
    call<Glue.GetSchemaVersionResponse>('GetSchemaVersion', new sdk.GetSchemaVersionCommand(input));

  async function create(subject: string, { format, text }: OwnSchema): Promise<string> {
    const command = new sdk.CreateSchemaCommand({
      RegistryId: { RegistryName: registryName },
      SchemaName: subject,
      DataFormat: format,
      Compatibility: 'BACKWARD',
      SchemaDefinition: text,
    });
    const created = await call<Glue.CreateSchemaResponse>('CreateSchema', command);
    if (!created)
      throw new ValidationError(`Glue has no registry "${registryName}": check the option registryName`);
    return availableId(subject, created.SchemaVersionId, created.SchemaVersionStatus);
  }

  async function findId(subject: string, own: OwnSchema, register: boolean): Promise<string | null> {
    if (own.references.length > 0) {
      throw new ValidationError('Glue has no references: the schema must define all that it uses');
    }
    const input = { SchemaId: schemaId(subject), SchemaDefinition: own.text };
    type Version = Glue.RegisterSchemaVersionResponse;
    let version = await call<Version>('GetSchemaByDefinition', new sdk.GetSchemaByDefinitionCommand(input));
    if (!version && !register) return null;
    version ??= await call<Version>('RegisterSchemaVersion', new sdk.RegisterSchemaVersionCommand(input));
    return version ? availableId(subject, version.SchemaVersionId, version.Status) : create(subject, own);
  }

  return {
    kind: 'glue',
    async fetchSchema(id) {
      const version = await getVersion({ SchemaVersionId: id });
      return version && schemaOf(version);
    },
    async latestVersion(subject) {
      const version = await getVersion({
        SchemaId: schemaId(subject),
        SchemaVersionNumber: { LatestVersion: true },
      });
      return (
        version && {
          id: availableId(subject, version.SchemaVersionId, version.Status),
          schema: schemaOf(version),
        }
      );
    },
    async findVersion(subject, own, register) {
      const id = await findId(subject, own, register);
      return id === null ? null : { id, schema: { format: own.format, text: own.text, references: [] } };
    },
  };
}
