/** Reads and writes what a replay stores: documents under `replays/<id>/` in the archive, and items in the state table. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Archive, AttemptRef, StateItem, StateKey, StateStore } from '../../ports.js';

export const REPLAYS_PREFIX = 'replays/';
export const REPLAY_VERSION = 1;

export function attemptPrefix({ replay, attempt }: AttemptRef): string {
  return `${REPLAYS_PREFIX}${replay}/attempt-${attempt}/`;
}

export async function writeDocument(archive: Archive, key: string, document: object): Promise<void> {
  const json = JSON.stringify({ version: REPLAY_VERSION, ...document });
  await archive.put(key, key.endsWith('.gz') ? gzipSync(json) : Buffer.from(json));
}

export async function readDocument<T>(archive: Archive, key: string): Promise<T | null> {
  const body = await archive.get(key);
  if (body === null) return null;
  try {
    const document = JSON.parse((key.endsWith('.gz') ? gunzipSync(body) : body).toString());
    if (typeof document?.version !== 'number') throw new Error('it has no "version"');
    checkVersion('replay document', document.version, REPLAY_VERSION);
    return document;
  } catch (cause) {
    const message = `${key} cannot be read (${messageOf(cause)}). Start a new replay: it skips what is settled.`;
    throw new DlqError('REPLAY_UNREADABLE', message, { cause });
  }
}

/** Refuses an item that a later release wrote, whose fields may mean something else. */
export function checkItem(item: { value: object } | null | undefined): void {
  if (item && 'version' in item.value)
    checkVersion("replay's table item", Number(item.value.version), REPLAY_VERSION);
}

export async function readItem<T extends object>(
  state: StateStore,
  key: StateKey,
): Promise<StateItem<T> | null> {
  const [item = null] = await state.get<T>([key]);
  checkItem(item);
  return item;
}
