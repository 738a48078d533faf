import {
  GetObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2Output,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import type { Archive, ArchivedObject } from '../../ports.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

export class S3Archive implements Archive {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;

  constructor(bucket: string, pipeline: string, options?: AwsOptions) {
    this.#client = new S3Client(clientConfig(options));
    this.#bucket = bucket;
    this.#prefix = `${pipeline}/`;
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: this.#bucket, key: this.#prefix + key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    // No Content-Encoding: a download would then be unzipped and still be named .gz.
    const command = new PutObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key, Body: body });
    await this.#client.send(command, callTimeout());
  }

  async get(key: string): Promise<Buffer | null> {
    const command = new GetObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key });
    try {
      const { Body } = await this.#client.send(command, callTimeout());
      const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    } catch (error) {
      if ((error as Error).name === 'NoSuchKey') return null;
      throw error;
    }
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    for await (const { Contents = [] } of this.#pages(prefix)) {
      for (const { Key = '', Size = 0 } of Contents)
        yield { key: Key.slice(this.#prefix.length), size: Size };
    }
  }

  async folders(prefix: string): Promise<string[]> {
    const names: string[] = [];
    for await (const { CommonPrefixes = [] } of this.#pages(prefix, '/')) {
      for (const { Prefix = '' } of CommonPrefixes)
        names.push(Prefix.slice(this.#prefix.length + prefix.length, -1));
    }
    return names;
  }

  /** The SDK's paginator would put all pages under one timeout. */
  async *#pages(prefix: string, Delimiter?: string): AsyncIterable<ListObjectsV2Output> {
    const query = { Bucket: this.#bucket, Prefix: this.#prefix + prefix, Delimiter };
    let ContinuationToken: string | undefined;
    do {
      const page = await this.#client.send(
        new ListObjectsV2Command({ ...query, ContinuationToken }),
        callTimeout(),
      );
      yield page;
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }
}
