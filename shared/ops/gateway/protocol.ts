/** How a caller outside the brokers' network uses a function inside it: the `dlq` command, and the deploy. */
import { DlqError, isDlqError, messageOf } from '../../base/dlq-error.js';
import type { ErrorCode } from '../../base/error-codes.js';
import { SECOND } from '../../base/limits.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Refusal } from '../../ports.js';
import type { Payload } from '../../record/source.js';

const GATEWAY_VERSION = 1;

/** Lambda takes and returns 6 MB; the rest is room for the framing. */
export const GATEWAY_MAX_BYTES = 6_000_000;
/** Leaves a send time to answer within the function's timeout. */
export const GATEWAY_SEND_MAX_MS = 45 * SECOND;

export interface GatewayRequest {
  version: number;
  action: string;
  input: unknown;
}

/** A fault travels as a value, so that its code survives and it does not count as a function error. */
export type GatewayAnswer<T> = { result: T } | { error: { code: ErrorCode; message: string } };

export interface GatewayMessage extends Payload {
  topic: string;
  partition?: number;
}

export type GatewaySendResult =
  | { status: 'sent' }
  | { status: 'refused'; reason: Refusal; message: string }
  | { status: 'unknown'; message: string };

export type Ask = <T>(action: string, input?: unknown) => Promise<T>;
export type Actions = Record<string, (input: never) => Promise<unknown>>;

export function asking(invoke: (request: GatewayRequest) => Promise<unknown>): Ask {
  return async <T>(action: string, input: unknown = {}): Promise<T> => {
    const answer = (await invoke({ version: GATEWAY_VERSION, action, input })) as GatewayAnswer<T>;
    if ('error' in answer) throw new DlqError(answer.error.code, answer.error.message);
    return answer.result;
  };
}

export function answering(actions: Actions): (request: GatewayRequest) => Promise<GatewayAnswer<unknown>> {
  return async (request) => {
    try {
      checkVersion('request', request.version, GATEWAY_VERSION);
      const action = Object.hasOwn(actions, request.action) ? actions[request.action] : undefined;
      if (!action) {
        throw new DlqError(
          'NO_SUCH_ACTION',
          `This function has no action "${request.action}". Deploy the pipeline with the release of kafka-lambda-dlq that you run.`,
        );
      }
      return { result: (await action(request.input as never)) ?? null };
    } catch (error) {
      return {
        error: { code: isDlqError(error) ? error.code : 'GATEWAY_FAILED', message: messageOf(error) },
      };
    }
  };
}

/** How many of `items`, from `start`, fit in one request or answer. Never none, so that the caller moves on. */
export function countThatFit(items: readonly unknown[], start = 0): number {
  let bytes = 0;
  for (let index = start; index < items.length; index++) {
    bytes += Buffer.byteLength(JSON.stringify(items[index])) + 1;
    if (bytes > GATEWAY_MAX_BYTES) return Math.max(1, index - start);
  }
  return items.length - start;
}
