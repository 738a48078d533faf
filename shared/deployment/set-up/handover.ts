/**
 * Takes a topic's old mapping out of the way of a change of group. CloudFormation makes the new one first, and Lambda
 * refuses two for one cluster, function and topic. Two at once would also run a key's records out of order.
 *
 * The old one is parked, which unlike a deletion can be undone when the deploy rolls back: it is disabled, and pointed
 * at another function of the same role. CloudFormation deletes it at the end of the deploy.
 */
import { DlqError } from '../../base/dlq-error.js';
import { MINUTE, SECOND } from '../../base/limits.js';
import type { Clock } from '../../ports.js';
import type { DeployedSource, DeploymentDocument } from '../document.js';
import { type Intent, replacedSources } from './changes.js';

/** Lambda takes about a minute for a change of a Kafka mapping. */
export const HANDOVER_TIMEOUT_MS = 10 * MINUTE;
const POLL_MS = 2 * SECOND;

export interface HandoverRequest extends Intent {
  /** The function that a parked mapping points at. */
  parkAt: string;
  /** On MSK: the cluster that the pipeline reads from this deploy on. */
  clusterArn?: string;
}

export interface MappingTarget {
  /** With its alias, if it has one. */
  functionName: string;
  enabled: boolean;
}

export interface MappingTargets {
  /** Null when there is no such mapping. */
  get(id: string): Promise<{ state: string; functionName: string; clusterArn?: string } | null>;
  /** False where Lambda is busy with another change. */
  set(id: string, target: MappingTarget): Promise<boolean>;
}

interface Dependencies {
  mappings: MappingTargets;
  clock: Pick<Clock, 'now' | 'sleep'>;
}

async function retarget(
  { mappings, clock }: Dependencies,
  { mappingId, topic }: DeployedSource,
  target: MappingTarget,
): Promise<void> {
  const deadline = clock.now() + HANDOVER_TIMEOUT_MS;
  for (;;) {
    const mapping = await mappings.get(mappingId);
    if (!mapping) return;
    const { state, functionName } = mapping;
    if (functionName === target.functionName && state === (target.enabled ? 'Enabled' : 'Disabled')) return;
    if (clock.now() >= deadline)
      throw new DlqError('MAPPING_STUCK', `The old mapping of ${topic} is still ${state}. Deploy again.`);
    if (state === 'Enabled' || state === 'Disabled') await mappings.set(mappingId, target);
    await clock.sleep(POLL_MS);
  }
}

export async function parkMappings(
  dependencies: Dependencies,
  deployed: DeploymentDocument,
  request: HandoverRequest,
): Promise<void> {
  const park = async (source: DeployedSource): Promise<void> => {
    const mapping = await dependencies.mappings.get(source.mappingId);
    // One on another cluster is in nobody's way, and the role has lost its rights there.
    if (!mapping || (mapping.clusterArn || undefined) !== request.clusterArn) return;
    // It stops first, so that no batch reaches the other function.
    if (mapping.functionName !== request.parkAt)
      await retarget(dependencies, source, { functionName: mapping.functionName, enabled: false });
    await retarget(dependencies, source, { functionName: request.parkAt, enabled: false });
  };
  await Promise.all(replacedSources(deployed, request).map(park));
}

/** For a rollback. After a deploy that succeeded, the document names the new groups and there is nothing to do. */
export async function restoreMappings(
  dependencies: Dependencies,
  deployed: DeploymentDocument,
  request: HandoverRequest,
): Promise<void> {
  const { functions, alias, enabled = true } = deployed;
  const functionName = functions.consumer + (alias ? `:${alias}` : '');
  await Promise.all(
    replacedSources(deployed, request).map((source) =>
      retarget(dependencies, source, { functionName, enabled }),
    ),
  );
}
