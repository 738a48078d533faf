/** The SDK waits for ever by default. Every client and every call takes its bounds from here. */
import { SECOND } from '../../base/limits.js';

/** A missing route from the VPC shows as a connection that is never answered. */
export const CONNECT_TIMEOUT_MS = 2 * SECOND;
/** Silence for this long ends an attempt, so that a socket which died while the function was frozen is replaced. */
export const STALL_TIMEOUT_MS = 5 * SECOND;
export const MAX_ATTEMPTS = 3;
/** One call with all its attempts, however slowly its bytes trickle. */
const CALL_TIMEOUT_MS = 60 * SECOND;

export interface AwsOptions {
  /** Default: the SDK's own, from `AWS_REGION` or the profile. */
  region?: string | undefined;
  /** Default: the SDK's own, which honours `AWS_ENDPOINT_URL`. */
  endpoint?: string | undefined;
  /** Default: the SDK's own. */
  credentials?: (() => Promise<{ accessKeyId: string; secretAccessKey: string }>) | undefined;
  /** Raise it for a call that is silent while it works, such as invoking a function. */
  stallTimeoutMs?: number;
  /** False: calling a function that Lambda has to wake fails at once, with `FUNCTION_IDLE`. Default: true. */
  waitForIdle?: boolean;
}

export interface ClientConfig {
  region?: string;
  endpoint?: string;
  credentials?: NonNullable<AwsOptions['credentials']>;
  maxAttempts: number;
  requestHandler: { connectionTimeout: number; socketTimeout: number };
}

export function clientConfig({
  region,
  endpoint,
  credentials,
  stallTimeoutMs = STALL_TIMEOUT_MS,
}: AwsOptions = {}): ClientConfig {
  return {
    ...(region && { region }),
    ...(endpoint && { endpoint }),
    ...(credentials && { credentials }),
    maxAttempts: MAX_ATTEMPTS,
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: stallTimeoutMs },
  };
}

/** The second argument of `client.send`. */
export function callTimeout(ms: number = CALL_TIMEOUT_MS): { abortSignal: AbortSignal } {
  return { abortSignal: AbortSignal.timeout(ms) };
}
