import type { Sasl } from '../access.js';

/** An MSK broker's name holds its region, which need not be the caller's. */
const MSK_REGION = /\.kafka(?:-serverless)?\.([a-z\d-]+)\.amazonaws\.com(?:\.cn)?$/;

async function iamToken(
  host: string,
  { region: given, roleArn }: Sasl & { mechanism: 'iam' },
): Promise<{ value: string }> {
  const region = given ?? MSK_REGION.exec(host)?.[1] ?? process.env.AWS_REGION;
  if (!region) throw new Error('the cluster has no known region: set AWS_REGION');
  const { generateAuthToken, generateAuthTokenFromRole } = await import('aws-msk-iam-sasl-signer-js');
  const signed = roleArn
    ? generateAuthTokenFromRole({ region, awsRoleArn: roleArn })
    : generateAuthToken({ region });
  return { value: (await signed).token };
}

/** As kafkajs takes them. An IAM token is signed anew for each authentication, since it lasts 15 minutes. */
export function saslOptions(sasl: Sasl, host: string): object {
  if (sasl.mechanism !== 'iam') return { ...sasl };
  return { mechanism: 'oauthbearer', oauthBearerProvider: () => iamToken(host, sasl) };
}
