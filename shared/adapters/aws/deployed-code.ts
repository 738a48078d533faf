import { GetFunctionConfigurationCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { explainToCaller } from './caller-errors.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

/**
 * Identifies the code that a function, or its alias, runs now. Lambda is asked, because the function may be deployed
 * by another tool, and because a stack that is being deployed names its new code before the function has it.
 */
export async function deployedCode(
  functionName: string,
  alias: string | undefined,
  options?: AwsOptions,
): Promise<string> {
  const command = new GetFunctionConfigurationCommand({ FunctionName: functionName, Qualifier: alias });
  const { CodeSha256, Layers = [] } = await new LambdaClient(clientConfig(options))
    .send(command, callTimeout())
    .catch((error) => {
      throw explainToCaller(error);
    });
  return [CodeSha256, ...Layers.map(({ Arn }) => Arn)].join(' ');
}
