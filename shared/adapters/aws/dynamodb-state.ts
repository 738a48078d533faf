import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import {
  type AttributeValue,
  BatchGetItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  PutItemCommand,
  QueryCommand,
} from '@aws-sdk/client-dynamodb';
import pMap from 'p-map';
import { DlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { STATE_TABLE } from '../../deployment/settings.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Clock, StateItem, StateKey, StateStore, StateWrite } from '../../ports.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

type Item = Record<string, AttributeValue>;

const ITEM_VERSION = 1;
/** DynamoDB's limit for one BatchGetItem. */
const KEYS_PER_READ = 100;
/** Enough to read the keys of a full Kafka batch in a few round trips. */
const READS_AT_ONCE = 16;
/** A throttled table hands keys back unread. The waits double, and add up to about three seconds. */
const UNREAD_RETRIES = 6;
const UNREAD_FIRST_WAIT_MS = 50;

/** DynamoDB refuses an empty key, so every name is stored behind this. */
const NAME_MARK = '#';

const { partitionKey, sortKey, timeToLive } = STATE_TABLE;
const identity = (item: Item): string => JSON.stringify([item[partitionKey]?.S, item[sortKey]?.S]);

// DynamoDB deletes an expired item only within days, so reads and conditions look at its time themselves.
const IS_ABSENT = 'attribute_not_exists(item_revision) OR expires_at <= :now';
const IS_AT_REVISION =
  'item_revision = :expected AND (attribute_not_exists(expires_at) OR expires_at > :now)';

async function conditionHeld(write: Promise<unknown>): Promise<boolean> {
  try {
    await write;
    return true;
  } catch (error) {
    if ((error as Error).name === 'ConditionalCheckFailedException') return false;
    throw error;
  }
}

export class DynamoDbState implements StateStore {
  readonly #client: DynamoDBClient;
  readonly #table: string;
  readonly #pipeline: string;
  readonly #clock: Pick<Clock, 'now'>;

  constructor(table: string, pipeline: string, clock: Pick<Clock, 'now'>, options?: AwsOptions) {
    this.#client = new DynamoDBClient(clientConfig(options));
    this.#table = table;
    this.#pipeline = pipeline;
    this.#clock = clock;
  }

  async get<T>(keys: readonly StateKey[]): Promise<(StateItem<T> | null)[]> {
    const wanted = keys.map((key) => this.#key(key));
    // A request may not name a key twice.
    const distinct = [...new Map(wanted.map((key) => [identity(key), key])).values()];
    const chunks = Array.from({ length: Math.ceil(distinct.length / KEYS_PER_READ) }, (_, index) =>
      distinct.slice(index * KEYS_PER_READ, (index + 1) * KEYS_PER_READ),
    );
    const items = await pMap(chunks, (chunk) => this.#readAll(chunk), { concurrency: READS_AT_ONCE });
    const found = new Map(items.flat().map((item) => [identity(item), item]));
    return wanted.map((key) => this.#live<T>(found.get(identity(key))));
  }

  async put<T>(key: StateKey, value: T, { ifRevision, expiresAt }: StateWrite = {}): Promise<string | null> {
    const revision = randomUUID();
    const Item: Item = {
      ...this.#key(key),
      version: { N: String(ITEM_VERSION) },
      value: { S: JSON.stringify(value) },
      item_revision: { S: revision },
    };
    if (expiresAt !== undefined && Number.isFinite(expiresAt)) {
      Item.expires_at = { N: String(expiresAt) };
      Item[timeToLive] = { N: String(Math.ceil(expiresAt / SECOND)) };
    }
    const condition = ifRevision !== undefined && {
      // The SDK repeats a write whose answer was lost, and must not then be told that another writer won.
      ConditionExpression: `(${ifRevision === null ? IS_ABSENT : IS_AT_REVISION}) OR item_revision = :own`,
      ExpressionAttributeValues: { ...this.#conditionValues(ifRevision), ':own': { S: revision } },
    };
    const command = new PutItemCommand({ TableName: this.#table, Item, ...condition });
    return (await conditionHeld(this.#client.send(command, callTimeout()))) ? revision : null;
  }

  delete(key: StateKey, { ifRevision }: { ifRevision?: string } = {}): Promise<boolean> {
    const condition = ifRevision !== undefined && {
      ConditionExpression: IS_AT_REVISION,
      ExpressionAttributeValues: this.#conditionValues(ifRevision),
    };
    const command = new DeleteItemCommand({ TableName: this.#table, Key: this.#key(key), ...condition });
    return conditionHeld(this.#client.send(command, callTimeout()));
  }

  async *list<T>(group: string, prefix = ''): AsyncIterable<StateItem<T> & { name: string }> {
    const query = {
      TableName: this.#table,
      ConsistentRead: true,
      KeyConditionExpression: `${partitionKey} = :group AND begins_with(${sortKey}, :prefix)`,
      ExpressionAttributeValues: { ':group': this.#group(group), ':prefix': { S: NAME_MARK + prefix } },
    };
    let ExclusiveStartKey: Item | undefined;
    do {
      const page = await this.#client.send(new QueryCommand({ ...query, ExclusiveStartKey }), callTimeout());
      for (const item of page.Items ?? []) {
        const live = this.#live<T>(item);
        if (live) yield { ...live, name: (item[sortKey]?.S ?? '').slice(NAME_MARK.length) };
      }
      ExclusiveStartKey = page.LastEvaluatedKey;
    } while (ExclusiveStartKey);
  }

  async #readAll(keys: Item[]): Promise<Item[]> {
    const items: Item[] = [];
    for (let Keys = keys, retry = 0; retry <= UNREAD_RETRIES; ) {
      if (retry > 0) await delay(UNREAD_FIRST_WAIT_MS * 2 ** (retry - 1));
      const command = new BatchGetItemCommand({
        RequestItems: { [this.#table]: { Keys, ConsistentRead: true } },
      });
      const { Responses, UnprocessedKeys } = await this.#client.send(command, callTimeout());
      items.push(...(Responses?.[this.#table] ?? []));
      const unread = UnprocessedKeys?.[this.#table]?.Keys ?? [];
      if (unread.length === 0) return items;
      // An answer also leaves keys unread when it reaches its size limit. Only one that reads none is throttled.
      retry = unread.length < Keys.length ? 0 : retry + 1;
      Keys = unread;
    }
    throw new DlqError(
      'STATE_THROTTLED',
      `The table ${this.#table} is throttling reads. Check its capacity mode and limits.`,
    );
  }

  #group(group: string): AttributeValue {
    return { S: `${this.#pipeline}#${group}` };
  }

  #key({ group, name }: StateKey): Item {
    return { [partitionKey]: this.#group(group), [sortKey]: { S: NAME_MARK + name } };
  }

  #conditionValues(expected: string | null): Item {
    return {
      ':now': { N: String(this.#clock.now()) },
      ...(expected !== null && { ':expected': { S: expected } }),
    };
  }

  #live<T>(item: Item | undefined): StateItem<T> | null {
    if (!item || (item.expires_at && Number(item.expires_at.N) <= this.#clock.now())) return null;
    checkVersion('item of the state table', Number(item.version?.N), ITEM_VERSION);
    return { value: JSON.parse(item.value?.S ?? 'null'), revision: item.item_revision?.S ?? '' };
  }
}
