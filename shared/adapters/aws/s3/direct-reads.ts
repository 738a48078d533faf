/**
 * Reads objects with the SDK's signer and connections but without its middleware, which costs twice as much as the
 * request itself and bounds how fast many small objects can be read. Anything unusual is left to the SDK.
 */
import type { Readable } from 'node:stream';
import type { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { callTimeout } from '../client-config.js';
import { PLAIN_KEY, pathOf } from './direct-writes.js';

/** A function that reads a payload or two never gets this far. */
const SDK_READS_FIRST = 100;
const EMPTY_SHA256 = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

type Request = Parameters<Awaited<ReturnType<S3Client['config']['signer']>>['sign']>[0];

export class DirectReads {
  readonly #config: S3Client['config'];
  #sdkReads = 0;
  /** The bucket's address, as the SDK resolved it. */
  #bucket: Request | undefined;
  #signer: ReturnType<S3Client['config']['signer']> | undefined;
  #isRefused = false;

  constructor(client: S3Client) {
    this.#config = client.config;
  }

  /** Takes note of where the SDK sends this command. */
  learnFrom(command: GetObjectCommand): void {
    const key = command.input.Key ?? '';
    if (this.#bucket || ++this.#sdkReads < SDK_READS_FIRST || !PLAIN_KEY.test(key)) return;
    command.middlewareStack.add(
      (next) => (args) => {
        const { method, protocol, hostname, port, path, headers } = args.request as Request;
        if (path.endsWith(pathOf(key))) {
          const needed = { host: headers.host as string, 'x-amz-content-sha256': EMPTY_SHA256 };
          this.#bucket = {
            method,
            protocol,
            hostname,
            port,
            path: path.slice(0, -pathOf(key).length),
            headers: needed,
          };
        }
        return next(args);
      },
      { step: 'finalizeRequest' },
    );
  }

  /** Undefined where the SDK must be asked, which knows how to retry and how to explain a failure. */
  async get(key: string): Promise<Buffer | undefined> {
    if (!this.#bucket || this.#isRefused || !PLAIN_KEY.test(key)) return undefined;
    try {
      this.#signer ??= this.#config.signer();
      const request = await (await this.#signer).sign({
        ...this.#bucket,
        path: this.#bucket.path + pathOf(key),
        query: { 'x-id': 'GetObject' },
      });
      const { response } = await this.#config.requestHandler.handle(request, callTimeout());
      const body = Buffer.concat(await (response.body as Readable).toArray());
      // As for a clock that is off, or a kind of bucket that is signed in another way.
      if (response.statusCode >= 300 && response.statusCode < 404) this.#isRefused = true;
      return response.statusCode === 200 ? body : undefined;
    } catch {
      return undefined;
    }
  }
}
