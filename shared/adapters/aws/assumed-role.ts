import { fromTemporaryCredentials } from '@aws-sdk/credential-providers';
import { type AwsOptions, clientConfig } from './client-config.js';

/** A client asks for these at its first call, and again before they expire. */
export function assumedRole(RoleArn: string): NonNullable<AwsOptions['credentials']> {
  // CloudTrail then shows which function acted. A session's name has at most 64 characters, as a function's has.
  const RoleSessionName = process.env.AWS_LAMBDA_FUNCTION_NAME?.slice(0, 64);
  return fromTemporaryCredentials({ params: { RoleArn, RoleSessionName }, clientConfig: clientConfig() });
}
