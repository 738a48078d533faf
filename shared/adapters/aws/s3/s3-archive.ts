import {
  DeleteObjectCommand,
  GetBucketVersioningCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2Output,
  ListObjectVersionsCommand,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import type { ArchivedObject, ErasableArchive, ObjectVersion } from '../../../ports.js';
import { type AwsOptions, callTimeout, clientConfig, MAX_ATTEMPTS } from '../client-config.js';

/** Enough for a scan's objects and listings together. The SDK's default is 50. */
const SOCKETS = 96;
const ABSENT = new Set(['NoSuchKey', 'NoSuchVersion']);

export class S3Archive implements ErasableArchive {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  /** The SDK counts the wait for a free socket against the time to connect, so requests wait here instead. */
  readonly #inTurn = pLimit(SOCKETS);

  constructor(bucket: string, pipeline: string, options?: AwsOptions) {
    const config = clientConfig(options);
    const agent = { keepAlive: true, maxSockets: SOCKETS };
    const requestHandler = { ...config.requestHandler, httpAgent: agent, httpsAgent: agent };
    this.#client = new S3Client({ ...config, requestHandler });
    this.#bucket = bucket;
    this.#prefix = `${pipeline}/`;
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: this.#bucket, key: this.#prefix + key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    // No Content-Encoding: a download would then be unzipped and still be named .gz.
    const command = new PutObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key, Body: body });
    await this.#inTurn(() => this.#client.send(command, callTimeout()));
  }

  async get(key: string, version?: string): Promise<Buffer | null> {
    const command = new GetObjectCommand({
      Bucket: this.#bucket,
      Key: this.#prefix + key,
      VersionId: version,
    });
    try {
      return await this.#inTurn(() => this.#download(command));
    } catch (error) {
      if (ABSENT.has((error as Error).name)) return null;
      throw error;
    }
  }

  /** The SDK's retries end with the headers, so a body that breaks off is asked for again here. */
  async #download(command: GetObjectCommand): Promise<Buffer> {
    const timeout = callTimeout();
    for (let attempt = 1; ; attempt++) {
      const { Body } = await this.#client.send(command, timeout);
      try {
        const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
        return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || timeout.abortSignal.aborted) throw error;
      }
    }
  }

  async remove(key: string, version?: string): Promise<void> {
    const command = new DeleteObjectCommand({
      Bucket: this.#bucket,
      Key: this.#prefix + key,
      VersionId: version,
    });
    await this.#inTurn(() => this.#client.send(command, callTimeout()));
  }

  async *olderVersions(prefix: string): AsyncIterable<ObjectVersion> {
    const Bucket = this.#bucket;
    const { Status } = await this.#client.send(new GetBucketVersioningCommand({ Bucket }), callTimeout());
    // A bucket that has never kept versions would list all its objects in vain.
    if (!Status) return;
    let marker: { KeyMarker?: string; VersionIdMarker?: string } | null = {};
    while (marker) {
      const command: ListObjectVersionsCommand = new ListObjectVersionsCommand({
        Bucket,
        Prefix: this.#prefix + prefix,
        ...marker,
      });
      const page = await this.#client.send(command, callTimeout());
      for (const { Key = '', VersionId = 'null', IsLatest } of page.Versions ?? []) {
        if (!IsLatest) yield { key: Key.slice(this.#prefix.length), version: VersionId };
      }
      marker = page.IsTruncated
        ? { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker }
        : null;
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
      const command = new ListObjectsV2Command({ ...query, ContinuationToken });
      const page = await this.#inTurn(() => this.#client.send(command, callTimeout()));
      yield page;
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }
}
