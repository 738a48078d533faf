import { type App, CfnResource, type Stack } from 'aws-cdk-lib';

/** MiniStack has neither metric math nor saved queries. A schedule would start a process every minute. */
export function fitToMiniStack(scope: App | Stack): void {
  for (const node of scope.node.findAll()) {
    if (!CfnResource.isCfnResource(node)) continue;
    if (node.cfnResourceType === 'AWS::Events::Rule') node.addPropertyOverride('State', 'DISABLED');
    if (node.cfnResourceType === 'AWS::Athena::NamedQuery')
      node.node.scope?.node.tryRemoveChild(node.node.id);
    if (node.cfnResourceType === 'AWS::CloudWatch::Alarm' && (node as { metrics?: unknown }).metrics) {
      node.addPropertyDeletionOverride('Metrics');
      const plain = { Namespace: 'Test', MetricName: 'never', Statistic: 'Sum', Period: 300 };
      for (const [name, value] of Object.entries(plain)) node.addPropertyOverride(name, value);
    }
  }
}
