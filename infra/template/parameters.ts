import { CfnCondition, CfnParameter, type CfnParameterProps, Fn, type Stack } from 'aws-cdk-lib';

/** What SAM and Terraform need to know of the template. */
export interface TemplateJson {
  Parameters: Record<
    string,
    { Type: string; Description: string; Default?: string; AllowedPattern?: string }
  >;
  Resources: Record<string, { Type: string; Properties?: Record<string, unknown> }>;
  Outputs: Record<string, { Description: string }>;
}

/** Where the zipped assets were uploaded. The Terraform module and SAM see to these themselves. */
export const ASSET_PARAMETERS = { bucket: 'AssetBucket', prefix: 'AssetPrefix' } as const;

/** Every parameter is a string, as nested stacks and Terraform pass them. These hold a list with commas. */
export function isList(name: string): boolean {
  return ['Brokers', 'SubnetIds', 'HandlerPolicyArns'].includes(name);
}

export function parameter(stack: Stack, id: string, description: string, more?: CfnParameterProps): string {
  return new CfnParameter(stack, id, { type: 'String', description, ...more }).valueAsString;
}

export function optionalParameter(
  stack: Stack,
  id: string,
  description: string,
): { value: string; isGiven: CfnCondition } {
  const value = parameter(stack, id, description, { default: '' });
  const expression = Fn.conditionNot(Fn.conditionEquals(value, ''));
  return { value, isGiven: new CfnCondition(stack, `Has${id}`, { expression }) };
}

/** The parameters that a user of SAM or Terraform sets. */
export function userParameters({ Parameters }: TemplateJson): [string, TemplateJson['Parameters'][string]][] {
  const ofAssets: string[] = Object.values(ASSET_PARAMETERS);
  return Object.entries(Parameters).filter(([name]) => !ofAssets.includes(name));
}
