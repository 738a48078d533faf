import type { Construct } from 'constructs';
import { Network } from '../network/network.js';
import type { ResolvedProps } from '../plan/props.js';

/** A pipeline's own network, or its platform's. Undefined where the brokers are reached over the internet. */
export function networkOf(
  scope: Construct,
  props: ResolvedProps,
  lookUp: () => string,
  ofPlatform?: Network,
): Network | undefined {
  const source = props.source._details;
  if (!source.vpc) return undefined;
  const shared = props.keepOwnResources ? undefined : ofPlatform;
  const network = shared ?? new Network(scope, 'Network', source, lookUp);
  // An on-demand poller calls these from the VPC. A provisioned one does not.
  if (!props.provisionedPollers) network.need(['lambda', 'sts']);
  if (props.dlq?.registry?.secret) network.need(['secretsmanager']);
  if (props.glueRegistry) network.need(['glue']);
  return network;
}
