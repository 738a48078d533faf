import { setTimeout as delay } from 'node:timers/promises';
import { InvokeCommand, type InvokeCommandOutput, LambdaClient } from '@aws-sdk/client-lambda';
import { DlqError, withoutFullStop } from '../../base/dlq-error.js';
import { MINUTE, SECOND } from '../../base/limits.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

/** Lambda takes minutes to rebuild the network interfaces of a function that has been idle. */
const NOT_READY_MAX_MS = 10 * MINUTE;
const NOT_READY_FIRST_WAIT_MS = 250;
const NOT_READY_MAX_WAIT_MS = 5 * SECOND;

const WAKING = 'It has been idle, so Lambda is connecting it to its VPC again, which can take a few minutes.';

/** The first call to an inactive function fails in one way, and those while it is being restored in the other. */
function isNotReady({ name, message }: Error): boolean {
  return (
    name === 'ResourceNotReadyException' ||
    (name === 'ResourceConflictException' && /Pending|Inactive/.test(message))
  );
}

async function whenReady(
  functionName: string,
  { waitForIdle = true }: AwsOptions,
  invoke: () => Promise<InvokeCommandOutput>,
): Promise<InvokeCommandOutput> {
  const deadline = Date.now() + NOT_READY_MAX_MS;
  for (let tries = 0; ; tries++) {
    try {
      return await invoke();
    } catch (cause) {
      if (!isNotReady(cause as Error)) throw cause;
      if (!waitForIdle)
        throw new DlqError('FUNCTION_IDLE', `The function ${functionName} is not ready. ${WAKING}`, {
          cause,
        });
      if (Date.now() > deadline) {
        throw new DlqError(
          'FUNCTION_NOT_READY',
          `The function ${functionName} is still not ready after ${NOT_READY_MAX_MS / MINUTE} minutes. "aws lambda get-function" gives its StateReason; check that its subnets have free addresses.`,
          { cause },
        );
      }
    }
    if (tries === 0) {
      console.warn(`Waiting for the function ${functionName}. ${WAKING}`);
    }
    await delay(Math.min(NOT_READY_FIRST_WAIT_MS * 2 ** tries, NOT_READY_MAX_WAIT_MS));
  }
}

/** Calls one function and gives its answer. `timeoutMs` should exceed the function's own. */
export function functionInvoker(
  functionName: string,
  timeoutMs: number,
  options: AwsOptions = {},
): (payload: unknown) => Promise<unknown> {
  const client = new LambdaClient(clientConfig({ ...options, stallTimeoutMs: timeoutMs }));
  return async (payload) => {
    const command = new InvokeCommand({ FunctionName: functionName, Payload: JSON.stringify(payload) });
    const { FunctionError, Payload } = await whenReady(functionName, options, () =>
      client.send(command, callTimeout(timeoutMs)),
    );
    const answer = JSON.parse(Payload?.transformToString() || 'null');
    if (FunctionError) {
      const reason = withoutFullStop(String(answer?.errorMessage ?? FunctionError));
      throw new DlqError(
        'FUNCTION_FAILED',
        `The function ${functionName} failed: ${reason}. Its log has more.`,
      );
    }
    return answer;
  };
}
