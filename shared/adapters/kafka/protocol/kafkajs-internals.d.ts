/**
 * The parts of kafkajs 2.2.4 that the adapters use: its connection, SASL and request codecs. They are not public,
 * so the version is pinned. Its public client cannot serve: it drops null headers, regroups repeated ones,
 * reports one error for a request that spans many partitions, and keeps a timer running while it is idle.
 */
declare module 'kafkajs/src/network/connection.js' {
  export interface Protocol {
    request: { apiKey: number; apiName: string; apiVersion: number };
    response: { decode(body: Buffer): unknown; parse(decoded: unknown): unknown };
  }
  export type Versions = Record<number, { maxVersion: number }>;
  export default class Connection {
    constructor(options: Record<string, unknown>);
    requestQueue: {
      pending: unknown[];
      push(request: { entry: object; expectResponse: boolean; sendRequest(): void }): void;
      maybeThrottle(ms: number | undefined): void;
      scheduleCheckPendingRequests(): void;
    };
    connect(): Promise<unknown>;
    failIfNotConnected(): void;
    nextCorrelationId(): number;
    isAuthenticated(): boolean;
    authenticate(): Promise<void>;
    send(protocol: Protocol): Promise<unknown>;
    setVersions(versions: Versions): void;
    setSupportAuthenticationProtocol(supported: boolean): void;
  }
}

declare module 'kafkajs/src/protocol/requests/index.js' {
  import type { Protocol, Versions } from 'kafkajs/src/network/connection.js';

  const api: {
    requests: Record<string, unknown>;
    lookup(versions: Versions): (apiKey: number, definition: unknown) => (fields: object) => Protocol;
  };
  export default api;
}

declare module 'kafkajs/src/protocol/requests/apiKeys.js' {
  const apiKeys: Record<string, number>;
  export default apiKeys;
}

declare module 'kafkajs/src/protocol/error.js' {
  const errors: { createErrorFromCode(code: number): Error & { type: string; retriable: boolean } };
  export default errors;
}

declare module 'kafkajs/src/protocol/encoder.js' {
  export default class Encoder {
    readonly buffer: Buffer;
    writeInt16(value: number): this;
    writeInt32(value: number): this;
    writeString(value: string | null): this;
  }
}

declare module 'kafkajs/src/protocol/decoder.js' {
  export default class Decoder {
    constructor(bytes: Buffer);
    readInt16(): number;
    readInt32(): number;
    readInt64(): { toString(): string };
    readString(): string | null;
    readBytes(): Buffer | null;
    readArray<T>(read: (decoder: Decoder) => T): T[];
  }
}
