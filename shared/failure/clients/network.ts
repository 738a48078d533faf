/** Node's networking, and the clients of HTTP and gRPC. */
import { httpStatusesOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** Most clients pass these on, as they are or as a cause. */
export const node = (): ClientTable => ({
  transient: {
    codes: [
      'EADDRINUSE',
      'EADDRNOTAVAIL',
      'EAI_AGAIN',
      'ECONNABORTED',
      'ECONNREFUSED',
      'ECONNRESET',
      'EHOSTDOWN',
      'EHOSTUNREACH',
      'ENETDOWN',
      'ENETRESET',
      'ENETUNREACH',
      'ENOTFOUND',
      'EPIPE',
      'ESOCKETTIMEDOUT',
      'ETIMEDOUT',
      'ERR_SOCKET_CONNECTION_TIMEOUT',
      'ERR_STREAM_PREMATURE_CLOSE',
    ],
    // A handler aborts a call in order to time it out.
    names: ['AbortError', 'TimeoutError'],
  },
});

export const http = (): ClientTable => ({
  transient: {
    test: (error) =>
      httpStatusesOf(error).some((status) => status === 408 || status === 429 || status >= 500),
  },
});

export const http2 = (): ClientTable => ({
  transient: {
    codes: ['ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_INVALID_SESSION', 'ERR_HTTP2_STREAM_CANCEL'],
    // Node has one code for every reset of a stream, and one for a session, whether or not the request was at fault.
    messages: [
      'Stream closed with error code NGHTTP2_REFUSED_STREAM',
      'Stream closed with error code NGHTTP2_INTERNAL_ERROR',
      'Stream closed with error code NGHTTP2_ENHANCE_YOUR_CALM',
      'Session closed with error code 2',
      'Session closed with error code 11',
    ],
  },
});

/** Node's own `fetch`. */
export const undici = (): ClientTable => ({
  transient: {
    codes: [
      'UND_ERR_BODY_TIMEOUT',
      'UND_ERR_CONNECT_TIMEOUT',
      'UND_ERR_HEADERS_TIMEOUT',
      'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
      'UND_ERR_SOCKET',
    ],
  },
});

export const axios = (): ClientTable => ({
  transient: { codes: ['ERR_CANCELED', 'ERR_NETWORK'], messages: ['stream has been aborted'] },
});

export const got = (): ClientTable => ({ transient: { codes: ['ERR_ABORTED'] } });

/** Version 2 has timeouts of its own. */
export const nodeFetch = (): ClientTable => ({
  transient: {
    test: ({ name, type }) =>
      name === 'FetchError' && (type === 'request-timeout' || type === 'body-timeout'),
  },
});

export function grpc(): ClientTable {
  // CANCELLED, DEADLINE_EXCEEDED, RESOURCE_EXHAUSTED, ABORTED, INTERNAL and UNAVAILABLE.
  const transientStatuses: unknown[] = [1, 4, 8, 10, 13, 14];
  const alreadyExists = 6;
  // The client reports these itself, under two of the statuses above.
  const badMessage =
    /^(Request message serialization failure|(Received|Sent|Attempted to send) message .*larger than)/;
  const isStatus = (error: Thrown): boolean => typeof error.details === 'string' && 'metadata' in error;
  return {
    transient: {
      test: (error) =>
        isStatus(error) && transientStatuses.includes(error.code) && !badMessage.test(textOf(error.details)),
    },
    badData: { test: (error) => isStatus(error) && error.code === alreadyExists },
  };
}
