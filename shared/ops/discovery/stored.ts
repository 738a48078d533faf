/** The topics that were found for a pipeline's `topicPattern`, as the state table holds them. */

import { DlqError } from '../../base/dlq-error.js';
import type { DeployedSource } from '../../deployment/document.js';
import type { PipelineTopics } from '../../deployment/pipeline-topics.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { StateItem, StateKey, StateStore } from '../../ports.js';

export const DISCOVERY_KEY: StateKey = { group: 'pipeline', name: 'discovery' };
export const DISCOVERY_VERSION = 1;

export interface DiscoveredTopic {
  topic: string;
  /** Null from just before the mapping is made until its id is known, so that a crash between leaves no orphan. */
  mappingId: string | null;
  groupId: string;
  /** Hashes of the mapping's settings: those that Lambda cannot change, and all of them. */
  origin: string;
  settings: string;
}

export interface Discovery {
  version: typeof DISCOVERY_VERSION;
  topics: DiscoveredTopic[];
  /** When the brokers were last asked, in epoch milliseconds. */
  at: number;
  /** Why a matching topic is not read. */
  problems: string[];
}

export async function readDiscovery(state: StateStore): Promise<StateItem<Discovery> | null> {
  const [item] = await state.get<Discovery>([DISCOVERY_KEY]);
  if (!item) return null;
  checkVersion('list of discovered topics', item.value?.version, DISCOVERY_VERSION);
  if (Array.isArray(item.value?.topics)) return item;
  throw new DlqError(
    'INVALID_STATE',
    'The item "discovery" of the state table does not list topics. Restore it from a backup of the table.',
  );
}

export async function discoveredSources(state: StateStore): Promise<DeployedSource[]> {
  const topics = (await readDiscovery(state))?.value.topics ?? [];
  return topics.flatMap(({ topic, groupId, mappingId }) => (mappingId ? { topic, groupId, mappingId } : []));
}

/** The document, with the topics that its pattern has found as its sources. */
export async function withDiscovered<Document extends PipelineTopics>(
  document: Document,
  state: StateStore,
): Promise<Document> {
  return document.topicPattern ? { ...document, sources: await discoveredSources(state) } : document;
}
