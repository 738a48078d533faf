/** Node's networking, and the clients of HTTP and gRPC. */
import { httpStatusesOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** Most clients pass these on, as they are or as a cause. */
export const node = (): ClientTable => ({
  unavailable: {
    codes: [
      'EADDRINUSE',
      'EADDRNOTAVAIL',
      'EAI_AGAIN',
      'ECONNREFUSED',
      'EHOSTDOWN',
      'EHOSTUNREACH',
      'ENETDOWN',
      'ENETUNREACH',
      'ENOTFOUND',
      'ERR_SOCKET_CONNECTION_TIMEOUT',
    ],
    messages: ['Client network socket disconnected before secure TLS connection was established'],
    test: ({ code, message }) =>
      ((code === 'ETIMEDOUT' || code === 'ECONNRESET') && textOf(message).startsWith('connect ')) ||
      // Some clients keep only the text of Node's error.
      /^(connect E[A-Z]+ \S+:\d+|getaddrinfo E[A-Z_]+ \S+)$/.test(textOf(message)),
  },
  transient: {
    codes: [
      'ECONNABORTED',
      'ECONNRESET',
      'ENETRESET',
      'EPIPE',
      'ESOCKETTIMEDOUT',
      'ETIMEDOUT',
      'ERR_STREAM_PREMATURE_CLOSE',
    ],
    // A handler aborts a call in order to time it out.
    names: ['AbortError', 'TimeoutError'],
  },
});

/** Cloudflare answers 521 to 523 for a server that it cannot reach, and some APIs 529 when they are overloaded. */
const UNAVAILABLE_STATUSES = [429, 502, 503, 521, 522, 523, 529];

export const http = (): ClientTable => ({
  unavailable: {
    test: (error) => httpStatusesOf(error).some((status) => UNAVAILABLE_STATUSES.includes(status)),
  },
  transient: { test: (error) => httpStatusesOf(error).some((status) => status === 408 || status >= 500) },
});

/** Node has one code for every reset of a stream, and one for a session, whether or not the request was at fault. */
export const http2 = (): ClientTable => ({
  unavailable: {
    codes: ['ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_INVALID_SESSION'],
    messages: [
      'Stream closed with error code NGHTTP2_REFUSED_STREAM',
      'Stream closed with error code NGHTTP2_ENHANCE_YOUR_CALM',
      'Session closed with error code 11',
    ],
  },
  transient: {
    codes: ['ERR_HTTP2_STREAM_CANCEL'],
    messages: ['Stream closed with error code NGHTTP2_INTERNAL_ERROR', 'Session closed with error code 2'],
  },
});

/** Node's own `fetch`. */
export const undici = (): ClientTable => ({
  unavailable: { codes: ['UND_ERR_CONNECT_TIMEOUT'] },
  transient: {
    codes: [
      'UND_ERR_BODY_TIMEOUT',
      'UND_ERR_HEADERS_TIMEOUT',
      'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
      'UND_ERR_SOCKET',
    ],
  },
});

export const axios = (): ClientTable => ({
  transient: { codes: ['ERR_CANCELED', 'ERR_NETWORK'], messages: ['stream has been aborted'] },
});

export const got = (): ClientTable => ({
  unavailable: {
    test: ({ code, event }) => code === 'ETIMEDOUT' && /^(lookup|connect|secureConnect)$/.test(textOf(event)),
  },
  transient: { codes: ['ERR_ABORTED'] },
});

/** Version 2 has timeouts of its own. */
export const nodeFetch = (): ClientTable => ({
  transient: {
    test: ({ name, type }) =>
      name === 'FetchError' && (type === 'request-timeout' || type === 'body-timeout'),
  },
});

export function grpc(): ClientTable {
  const [cancelled, deadlineExceeded, alreadyExists, exhausted, aborted, internal, unavailable] = [
    1, 4, 6, 8, 10, 13, 14,
  ];
  // The client reports these itself, as INTERNAL and RESOURCE_EXHAUSTED.
  const badMessage =
    /^(Request message serialization failure|(Received|Sent|Attempted to send) message .*larger than)/;
  const hasStatus =
    (...statuses: unknown[]) =>
    (error: Thrown): boolean =>
      statuses.includes(error.code) &&
      typeof error.details === 'string' &&
      'metadata' in error &&
      !badMessage.test(error.details);
  return {
    unavailable: { test: hasStatus(exhausted, unavailable) },
    transient: { test: hasStatus(cancelled, deadlineExceeded, aborted, internal) },
    badData: { test: hasStatus(alreadyExists) },
  };
}
