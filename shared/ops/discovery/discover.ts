/**
 * Gives each topic that matches a pipeline's pattern a mapping, and removes the mappings of the topics that no longer
 * do. A run is safe to repeat or to cut short, and what Lambda is too busy for is left to the next one.
 */

import { DlqError, messageOf } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import { log, type Reporter } from '../../pipeline/log.js';
import { writeRetention } from '../../pipeline/source-retention.js';
import type { StateStore, TopicMappings } from '../../ports.js';
import { DISCOVERED_TOPICS_MAX, MAPPING_POLL_MS, MAPPING_SWITCH_TIMEOUT_MS } from '../limits.js';
import type { DiscoverySettings, MappingTemplate } from './settings.js';
import {
  DISCOVERY_KEY,
  DISCOVERY_VERSION,
  type DiscoveredTopic,
  type Discovery,
  readDiscovery,
} from './stored.js';

export interface DiscoveryDependencies extends Reporter {
  state: StateStore;
  mappings: TopicMappings;
  /** The cluster's topics. It rejects if one of `known` is left out for want of a right, and not because it is gone. */
  listTopics(known: string[]): Promise<string[]>;
  /** The shortest, in milliseconds. Null where they all keep records for ever. */
  readRetention(topics: string[]): Promise<number | null>;
}

const HASH_CHARS = 8;
const hashOf = (value: unknown): string => sha256(JSON.stringify(value), HASH_CHARS);

function originOf({ clusterArn, brokers, access }: MappingTemplate): string {
  return hashOf([clusterArn, brokers, access.filter(({ type }) => type.startsWith('VPC_'))]);
}

/** The recorded topics whose mappings exist, and the topics that have any mapping to the consumer. */
async function findMappings(
  mappings: TopicMappings,
  recorded: readonly DiscoveredTopic[],
): Promise<{ own: (DiscoveredTopic & { mappingId: string })[]; mapped: Set<string> }> {
  const listed = await mappings.list();
  const own = recorded.flatMap((entry) => {
    const found = listed.find(({ groupId }) => groupId === entry.groupId);
    const isOwn = found && (entry.mappingId ?? found.mappingId) === found.mappingId;
    return isOwn ? { ...entry, mappingId: found.mappingId } : [];
  });
  return { own, mapped: new Set(listed.map(({ topic }) => topic)) };
}

/** Rejects, once it has done all that it can, if a matching topic is left unread. */
export async function discoverTopics(
  dependencies: DiscoveryDependencies,
  settings: DiscoverySettings,
): Promise<void> {
  const { state, mappings, clock } = dependencies;
  const stored = await readDiscovery(state);
  const { own, mapped } = await findMappings(mappings, stored?.value.topics ?? []);
  const pattern = new RegExp(settings.pattern.source, settings.pattern.flags);
  const matches = (topic: string): boolean => pattern.test(topic) && !settings.excluded.includes(topic);
  const matching = (await dependencies.listTopics(own.map(({ topic }) => topic).filter(matches))).filter(
    matches,
  );
  const groupOf = (topic: string): string => `${settings.groupPrefix}.${topic}`;
  const regrouped = own.find(({ topic, groupId }) => matching.includes(topic) && groupId !== groupOf(topic));
  if (regrouped) {
    throw new DlqError(
      'DISCOVERY_FAILED',
      `${regrouped.topic} is read by the group ${regrouped.groupId}, and ${groupOf(regrouped.topic)} would read it again from its start. Set consumerGroupId back.`,
    );
  }
  const wanted = {
    origin: originOf(settings.mapping),
    settings: hashOf([settings.mapping, settings.enabled]),
  };
  const isEnabled = async (): Promise<boolean> =>
    settings.enabled && (await readPause(state, clock.now()))?.cause !== 'manual';

  const discovery: Discovery = { version: DISCOVERY_VERSION, topics: [], at: clock.now(), problems: [] };
  const noting = (topic: string, change: () => Promise<void>): Promise<unknown> =>
    change().catch((error) => discovery.problems.push(`${topic}: ${messageOf(error)}`));
  let revision = stored?.revision ?? null;
  const save = async (): Promise<void> => {
    revision = await state.put(DISCOVERY_KEY, discovery, { ifRevision: revision });
    if (!revision)
      throw new DlqError('DISCOVERY_FAILED', 'Another run is looking for topics. The next one goes on.');
  };

  for (const entry of own) {
    discovery.topics.push(entry);
    await noting(entry.topic, async () => {
      if (!matching.includes(entry.topic) || entry.origin !== wanted.origin) {
        if (!(await mappings.delete(entry.mappingId))) return;
        discovery.topics.pop();
        log(dependencies, 'INFO', 'Removed the mapping of a topic', { topic: entry.topic });
      } else if (
        entry.settings !== wanted.settings &&
        (await mappings.update(entry.mappingId, await isEnabled()))
      ) {
        entry.settings = wanted.settings;
      }
    });
  }

  const unread = matching.filter((topic) => !mapped.has(topic));
  const added = unread
    .splice(0, Math.max(0, DISCOVERED_TOPICS_MAX - discovery.topics.length))
    .map((topic): DiscoveredTopic => ({ topic, groupId: groupOf(topic), mappingId: null, ...wanted }));
  if (unread.length > 0) {
    discovery.problems.push(
      `A pattern reads up to ${DISCOVERED_TOPICS_MAX} topics, and ${unread.length} more match, such as ${unread[0]}. Narrow it, or split the pipeline.`,
    );
  }
  discovery.topics.push(...added);
  await save();
  for (const entry of added) {
    await noting(entry.topic, async () => {
      entry.mappingId = await mappings.create(entry.topic, entry.groupId, await isEnabled());
      log(dependencies, 'INFO', 'Added a mapping for a new topic', { topic: entry.topic });
    });
    // At once, so that `dlq pause` knows of a mapping as soon as it reads.
    await save();
  }
  const retention = await dependencies.readRetention(discovery.topics.map(({ topic }) => topic));
  await writeRetention(state, retention ?? Number.POSITIVE_INFINITY);
  if (discovery.problems.length > 0) throw new DlqError('DISCOVERY_FAILED', discovery.problems.join(' '));
}

/** For the stack's deletion. It waits until they are gone, since Lambda needs the consumer's role to clean up. */
export async function removeDiscovered({
  state,
  mappings,
  clock,
}: Pick<DiscoveryDependencies, 'state' | 'mappings' | 'clock'>): Promise<void> {
  const deadline = clock.now() + 2 * MAPPING_SWITCH_TIMEOUT_MS;
  for (;;) {
    const { own } = await findMappings(mappings, (await readDiscovery(state))?.value.topics ?? []);
    if (own.length === 0) break;
    if (clock.now() >= deadline) {
      const topics = own.map(({ topic }) => topic).join(', ');
      throw new DlqError(
        'MAPPING_STUCK',
        `Lambda has not yet removed the mappings of ${topics}. Delete the stack again.`,
      );
    }
    for (const { mappingId } of own) await mappings.delete(mappingId);
    await clock.sleep(MAPPING_POLL_MS);
  }
  await state.delete(DISCOVERY_KEY);
}
