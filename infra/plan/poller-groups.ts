import { Stack, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { DISCOVERED_TOPICS_MAX } from '../../shared/ops/limits.js';
import { POLLERS } from './limits.js';
import type { ResolvedProps } from './props.js';

const GROUP_MAX_MAPPINGS = 100;

/** By app, and then by account, region, VPC and name. */
const groups = new WeakMap<Construct, Map<string, { mappings: number; pollers: number }>>();

/** Lambda bounds a poller group as a whole, over all the pipelines in it. */
export function joinPollerGroup(scope: Construct, props: ResolvedProps, topicCount: number): void {
  const { pollerGroupName, maximumPollers = POLLERS.defaultMaximum } = props.provisionedPollers ?? {};
  if (!pollerGroupName || Token.isUnresolved(maximumPollers)) return;
  const ofApp = groups.get(scope.node.root) ?? new Map();
  const key = [Stack.of(scope).environment, props.source._details.vpc?.vpcId, pollerGroupName].join(' ');
  const added = props.topicPattern ? DISCOVERED_TOPICS_MAX : topicCount;
  const before = ofApp.get(key) ?? { mappings: 0, pollers: 0 };
  const [mappings, pollers] = [before.mappings + added, before.pollers + added * maximumPollers];
  groups.set(scope.node.root, ofApp.set(key, { mappings, pollers }));
  if (mappings <= GROUP_MAX_MAPPINGS && pollers <= POLLERS.highestMaximum) return;
  const counted = props.topicPattern ? `, with ${added} for a topicPattern` : '';
  throw invalidOption(
    'provisionedPollers',
    `takes the group "${pollerGroupName}" to ${mappings} mappings${counted} and ${pollers} pollers, where Lambda allows ${GROUP_MAX_MAPPINGS} and ${POLLERS.highestMaximum}; lower maximumPollers, or use another group`,
  );
}
