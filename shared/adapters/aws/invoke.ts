import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { DlqError } from '../../dlq-error.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

/** Calls one function and gives its answer. `timeoutMs` should exceed the function's own. */
export function functionInvoker(
  functionName: string,
  timeoutMs: number,
  options: AwsOptions = {},
): (payload: unknown) => Promise<unknown> {
  const client = new LambdaClient(clientConfig({ ...options, stallTimeoutMs: timeoutMs }));
  return async (payload) => {
    const command = new InvokeCommand({ FunctionName: functionName, Payload: JSON.stringify(payload) });
    const { FunctionError, Payload } = await client.send(command, callTimeout(timeoutMs));
    const answer = JSON.parse(Payload?.transformToString() || 'null');
    if (FunctionError) {
      throw new DlqError(
        'FUNCTION_FAILED',
        `The function ${functionName} failed: ${answer?.errorMessage ?? FunctionError}. Its log has more.`,
      );
    }
    return answer;
  };
}
