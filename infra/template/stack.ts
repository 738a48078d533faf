/** One `KafkaPipeline`, with parameters for whatever differs between accounts and stages. */

import { Aws, CfnOutput, Fn, type Stack, Validations } from 'aws-cdk-lib';
import { type CfnRole, ManagedPolicy, type PolicyStatement, Role } from 'aws-cdk-lib/aws-iam';
import { type IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnSubscription } from 'aws-cdk-lib/aws-sns';
import { invalidOption } from '../../shared/base/dlq-error.js';
import type { TemplateRequest } from '../../shared/ops/template-request.js';
import { namedArn } from '../iam/arns.js';
import { KafkaPipeline } from '../kafka-pipeline.js';
import { Network } from '../network/network.js';
import type { PipelineProps } from '../plan/props.js';
import { optionalParameter, parameter } from './parameters.js';
import { sourceOf } from './source.js';

const VARIABLE_NAME = /^[A-Za-z][A-Za-z0-9_]+$/;

/** `TABLE_NAME` is set by the parameter `EnvTableName`. */
function environmentOf(stack: Stack, names: readonly string[]): Record<string, string> {
  const variables = [...new Set(names)].map((name) => {
    const words = name.split('_').map((word) => word.slice(0, 1).toUpperCase() + word.slice(1).toLowerCase());
    const id = `Env${words.join('')}`;
    if (!VARIABLE_NAME.test(name)) {
      throw invalidOption(
        '--env',
        `is "${name}"; give the variable's name alone, such as TABLE_NAME. Its value is set at deploy time`,
      );
    }
    if (stack.node.tryFindChild(id))
      throw invalidOption('--env', `has two names that both give the parameter ${id}`);
    return [name, parameter(stack, id, `The handler's variable ${name}.`)];
  });
  return Object.fromEntries(variables);
}

function ownFunction(stack: Stack): IFunction {
  const resourceName = parameter(stack, 'FunctionName', 'Your function, which runs the handler.');
  const roleName = parameter(
    stack,
    'FunctionRoleName',
    "Its role. The stack attaches the pipeline's policy to it.",
  );

  return LambdaFunction.fromFunctionAttributes(stack, 'Function', {
    functionArn: namedArn(stack, 'lambda', 'function', resourceName),
    role: Role.fromRoleName(stack, 'FunctionRole', roleName),
    sameEnvironment: true,
  });
}

/** In the roles themselves, so that the handler has its rights before the first record arrives. */
function attachHandlerPolicies(stack: Stack, { consumerFunction, retryFunction }: KafkaPipeline): void {
  const { value, isGiven } = optionalParameter(
    stack,
    'HandlerPolicyArns',
    'Managed policies with what the handler itself may do, separated by commas.',
  );
  for (const { role } of [consumerFunction, retryFunction]) {
    const arns = Fn.conditionIf(isGiven.logicalId, Fn.split(',', value), Aws.NO_VALUE);
    const resource = (role as Role).node.defaultChild as CfnRole;
    resource.addPropertyOverride('ManagedPolicyArns', arns);
    const reason = 'The rule checks the empty default, which the condition leaves out.';
    Validations.of(resource).acknowledge({ id: 'CloudFormation-Validate::F3031', reason });
  }
}

function subscribe(stack: Stack, { alarmTopic }: KafkaPipeline): void {
  const { value, isGiven } = optionalParameter(
    stack,
    'AlarmEmail',
    'Who gets the alarms. The address has to confirm.',
  );
  const subscription = { topicArn: alarmTopic.topicArn, protocol: 'email', endpoint: value };
  new CfnSubscription(stack, 'AlarmSubscription', subscription).cfnOptions.condition = isGiven;
}

/** With Athena's rights, which the read policy has, a long name would take it past a managed policy's size. */
class PolicyWithoutAthena extends ManagedPolicy {
  override addStatements(...statements: PolicyStatement[]): void {
    super.addStatements(...statements.filter(({ actions }) => !/^(athena|glue):/.test(actions[0] ?? '')));
  }
}

function addOutputs(stack: Stack, pipeline: KafkaPipeline, securityGroupId: string | undefined): void {
  const read = new ManagedPolicy(stack, 'ReadPolicy');
  const operate = new PolicyWithoutAthena(stack, 'OperatePolicy');
  pipeline.grantRead(read);
  pipeline.grantOperate(operate);
  const outputs = {
    ArchiveBucket: [pipeline.bucket.bucketName, 'Holds the dead letters.'],
    AlarmTopicArn: [pipeline.alarmTopic.topicArn, 'Subscribe to it for the alarms.'],
    ReadPolicyArn: [read.managedPolicyArn, 'Allows the dlq commands that only look, and Athena.'],
    OperatePolicyArn: [operate.managedPolicyArn, 'Allows every dlq command but erase.'],
    SecurityGroupId: [securityGroupId, "The security group of the stack's functions."],
  };
  for (const [id, [value, description]] of Object.entries(outputs)) {
    if (value) new CfnOutput(stack, id, { value, description });
  }
}

export function addPipeline(
  stack: Stack,
  request: TemplateRequest,
  props: Omit<PipelineProps, 'source'>,
): void {
  const { source, admit } = sourceOf(stack, request);
  const { env = [] } = request;
  if (!props.entry && env.length > 0) {
    throw invalidOption(
      '--env',
      'has no use with a function of your own; set its variables where you define it',
    );
  }
  const code = props.entry
    ? { environment: { ...props.environment, ...environmentOf(stack, env) } }
    : { handlerFunction: ownFunction(stack) };
  const pipeline = new KafkaPipeline(stack, 'Pipeline', { ...props, ...code, source });
  const network = pipeline.node.children.find((child) => child instanceof Network);
  if (network) admit?.(network);
  if (props.entry) attachHandlerPolicies(stack, pipeline);
  subscribe(stack, pipeline);
  addOutputs(stack, pipeline, network?.securityGroup.securityGroupId);
}
