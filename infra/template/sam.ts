/** The template as SAM takes it, and a SAM app to start from. */
import { stringify } from 'yaml';
import { DEFAULT_MEMORY_MB, RUNTIME } from '../plan/limits.js';
import { type TemplateJson, userParameters } from './parameters.js';

export const NESTED_TEMPLATE = 'sam-pipeline.json';

/** With paths in place of a bucket, so that `sam deploy` uploads the assets. */
export function withLocalAssets(template: TemplateJson, assets: readonly string[]): TemplateJson {
  const resources = Object.entries(template.Resources).map(([id, resource]) => {
    const code = JSON.stringify(resource.Properties?.Code ?? null);
    const asset = assets.find((file) => code.includes(file));
    return [
      id,
      asset ? { ...resource, Properties: { ...resource.Properties, Code: `assets/${asset}` } } : resource,
    ];
  });
  return {
    ...template,
    Parameters: Object.fromEntries(userParameters(template)),
    Resources: Object.fromEntries(resources),
  };
}

export interface OwnFunction {
  environment: Record<string, string>;
  timeoutSeconds: number;
}

const FUNCTION_VALUES = { FunctionName: { Ref: 'Handler' }, FunctionRoleName: { Ref: 'HandlerRole' } };
const FUNCTION_GROUP = {
  FunctionSecurityGroupId: { Type: 'String', Description: 'A security group that the brokers admit.' },
};

function exampleFunction({ environment, timeoutSeconds }: OwnFunction, isInVpc: boolean): object {
  const VpcConfig = {
    SubnetIds: { 'Fn::Split': [',', { Ref: 'SubnetIds' }] },
    SecurityGroupIds: [{ Ref: 'FunctionSecurityGroupId' }],
  };
  return {
    Type: 'AWS::Serverless::Function',
    Metadata: { BuildMethod: 'esbuild', BuildProperties: { EntryPoints: ['handler.ts'], KeepNames: true } },
    Properties: {
      CodeUri: '../src',
      Handler: 'handler.handler',
      Runtime: RUNTIME.name,
      MemorySize: DEFAULT_MEMORY_MB,
      Timeout: timeoutSeconds,
      RecursiveLoop: 'Allow',
      Environment: { Variables: environment },
      ...(isInVpc && { VpcConfig }),
    },
  };
}

export function samExample(template: TemplateJson, own: OwnFunction | null): string {
  const isInVpc = 'SubnetIds' in template.Parameters;
  const passed = userParameters(template).filter(([name]) => !(name in FUNCTION_VALUES));
  const values = Object.fromEntries(passed.map(([name]) => [name, { Ref: name }]));
  const outputs = Object.entries(template.Outputs).map(([name, { Description }]) => [
    name,
    { Description, Value: { 'Fn::GetAtt': `Pipeline.Outputs.${name}` } },
  ]);
  const app = {
    AWSTemplateFormatVersion: '2010-09-09',
    Transform: 'AWS::Serverless-2016-10-31',
    Parameters: { ...Object.fromEntries(passed), ...(own && isInVpc && FUNCTION_GROUP) },
    Resources: {
      ...(own && { Handler: exampleFunction(own, isInVpc) }),
      Pipeline: {
        Type: 'AWS::Serverless::Application',
        Properties: { Location: NESTED_TEMPLATE, Parameters: { ...values, ...(own && FUNCTION_VALUES) } },
      },
    },
    Outputs: Object.fromEntries(outputs),
  };
  // CloudFormation reads YAML 1.1, where a bare date or "no" is not text.
  return stringify(app, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}
