import { Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';

/** By app, and then by account, region, kind and name: the construct's path. */
const claims = new WeakMap<Construct, Map<string, string>>();

/** A name is used in alarms, Athena and SSM. Stacks with no account or region may be for several, so the deploy checks those. */
export function claimName(scope: Construct, kind: 'pipeline' | 'platform', name: string): void {
  const { environment } = Stack.of(scope);
  if (environment.includes('unknown-')) return;
  const ofApp = claims.get(scope.node.root) ?? new Map<string, string>();
  const key = [environment, kind, name].join(' ');
  const holder = ofApp.get(key);
  claims.set(scope.node.root, ofApp.set(key, scope.node.path));
  if (!holder) return;
  throw invalidOption(
    'name',
    `is "${name}" for both ${holder} and ${scope.node.path}, in one account and region; give each stage's ${kind} its own, such as "${name}-staging"`,
  );
}
