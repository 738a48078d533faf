import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

async function secretText(arn: string, options?: AwsOptions): Promise<string> {
  const client = new SecretsManagerClient(clientConfig(options));
  try {
    const secret = await client.send(new GetSecretValueCommand({ SecretId: arn }), callTimeout());
    return secret.SecretString ?? Buffer.from(secret.SecretBinary ?? []).toString();
  } catch (cause) {
    throw new DlqError(
      'SECRET_UNREADABLE',
      `The secret ${arn} could not be read (${messageOf(cause)}). It must exist, the function needs secretsmanager:GetSecretValue on it and kms:Decrypt on its key, and a VPC needs a route to Secrets Manager.`,
      { cause },
    );
  } finally {
    client.destroy();
  }
}

/** Reads a JSON secret that has the `required` fields. No error holds any of its text. */
export async function readSecret<Field extends string>(
  arn: string,
  required: readonly Field[],
  options?: AwsOptions,
): Promise<Record<Field, string> & Record<string, string | undefined>> {
  const text = await secretText(arn, options);
  const invalid = (problem: string): DlqError => {
    const layout = required.map((field) => `"${field}": "…"`).join(', ');
    return new DlqError('SECRET_INVALID', `The secret ${arn} ${problem}. Store it as {${layout}}.`);
  };
  let secret: Record<string, string> | null;
  try {
    // A certificate is pasted with its line breaks, which JSON does not allow inside a string.
    secret = JSON.parse(
      text.trim().replace(/"(?:[^"\\]|\\.)*"/g, (string) => string.replace(/\r?\n/g, '\\n')),
    );
  } catch {
    throw invalid('is not JSON');
  }
  const missing = required.find((field) => typeof secret?.[field] !== 'string');
  if (missing) throw invalid(`has no "${missing}"`);
  return secret as Record<Field, string>;
}
