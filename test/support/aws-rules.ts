/** What AWS demands of a template, and no emulator enforces. The rig holds every stack that it deploys to these. */
import { may, render, roleOfFunction } from './iam.js';

const MANAGED_POLICY_MAX_CHARS = 6144;
const INLINE_POLICIES_MAX_CHARS = 10_240;
/** The default quota. */
const MANAGED_POLICIES_PER_ROLE = 10;
const POLLER_GROUP = { mappings: 100, pollers: 2000, defaultPollers: 200 };
/** How long Lambda may take to reconnect an idle function to its VPC. */
const WAKING_SECONDS = 600;

const ofType = ({ Resources }, type: string) =>
  Object.entries<any>(Resources)
    .filter(([, { Type }]) => Type === type)
    .map(([id, resource]) => ({ id, ...resource.Properties }));

/** The longest that these ARNs and names can be. Any other counts as 130, and half of a cluster's ARN as 60. */
const LONGEST = [
  [/^AWS::/, 14],
  [/StorageArchive/, 76],
  [/^FunctionName$/, 64],
] as const;

/** With each deploy-time value at its longest. */
function sizeOf(document): number {
  const text = (value): string => {
    if (typeof value === 'string') return value;
    if (value['Fn::Join']) return value['Fn::Join'][1].map(text).join(value['Fn::Join'][0]);
    const name = value.Ref ?? value['Fn::GetAtt']?.[0] ?? '';
    return 'x'.repeat(
      value['Fn::Select'] ? 60 : (LONGEST.find(([pattern]) => pattern.test(name))?.[1] ?? 130),
    );
  };
  const isIntrinsic = (value) => /^(Ref|Fn::.*)$/.test(Object.keys(Object(value))[0]);
  return JSON.stringify(document, (_, value) => (isIntrinsic(value) ? text(value) : value)).length;
}

/** The same for a role's own stack and for one that imports it. A role that no stack defines goes by its name. */
function roleKey(role, template, templates): string {
  if (typeof role === 'string') return role;
  if (role.Ref)
    return role.Ref in template.Resources ? `${role.Ref} of stack ${templates.indexOf(template)}` : role.Ref;
  const exported = (one) =>
    Object.values<any>(one.Outputs ?? {}).find(({ Export }) => Export?.Name === role['Fn::ImportValue']);
  const home = templates.find(exported);
  return home ? roleKey(exported(home).Value, home, templates) : render(role);
}

function* policyRules(templates) {
  const all = (type) =>
    templates.flatMap((template, stack) =>
      ofType(template, type)
        .flatMap((one) =>
          type === 'AWS::IAM::Role'
            ? (one.Policies ?? []).map((policy) => ({ ...policy, Roles: [{ Ref: one.id }] }))
            : one,
        )
        .map((policy) => ({
          ...policy,
          name: render(policy.PolicyName ?? '').replace('AWS::StackId', `stack ${stack}`),
          roles: (policy.Roles ?? []).map((role) => roleKey(role, template, templates)),
        })),
    );
  const managed = all('AWS::IAM::ManagedPolicy');
  for (const { id, PolicyDocument } of managed) {
    const size = sizeOf(PolicyDocument);
    if (size > MANAGED_POLICY_MAX_CHARS) yield `${id} has ${size} characters`;
  }
  const inline = [...all('AWS::IAM::Policy'), ...all('AWS::IAM::Role')];
  for (const role of new Set([...inline, ...managed].flatMap(({ roles }) => roles))) {
    const own = inline.filter(({ roles }) => roles.includes(role));
    const size = own.reduce((sum, { PolicyDocument }) => sum + sizeOf(PolicyDocument), 0);
    if (size > INLINE_POLICIES_MAX_CHARS) yield `The inline policies of ${role} have ${size} characters`;
    const names = own.map(({ name }) => name);
    for (const name of names.filter((one, index) => names.indexOf(one) !== index))
      yield `${role} gets two policies named ${name}`;
    const attached = managed.filter(({ roles }) => roles.includes(role)).length;
    if (attached > MANAGED_POLICIES_PER_ROLE) yield `${role} gets ${attached} managed policies`;
  }
}

function* mappingRules(template) {
  const mappings = ofType(template, 'AWS::Lambda::EventSourceMapping');
  for (const { id, FunctionName, ScalingConfig, FilterCriteria } of mappings) {
    const reserved = template.Resources[FunctionName.Ref]?.Properties?.ReservedConcurrentExecutions;
    if (ScalingConfig?.MaximumConcurrency > reserved) yield `${id} asks for more than its function reserves`;
    for (const { Pattern } of FilterCriteria?.Filters ?? []) {
      if (Object.keys(JSON.parse(Pattern)).some((field) => !['value', '$or'].includes(field)))
        yield `${id} filters on more than the value`;
    }
  }
  const pollers = mappings.flatMap(({ ProvisionedPollerConfig }) => ProvisionedPollerConfig ?? []);
  for (const group of new Set(pollers.flatMap(({ PollerGroupName }) => PollerGroupName ?? []))) {
    const members = pollers.filter(({ PollerGroupName }) => PollerGroupName === group);
    const total = members.reduce((sum, one) => sum + (one.MaximumPollers ?? POLLER_GROUP.defaultPollers), 0);
    if (members.length > POLLER_GROUP.mappings || total > POLLER_GROUP.pollers)
      yield `The poller group ${group} is too large`;
  }
}

function* logRules(template) {
  for (const { id, LoggingConfig, Role } of ofType(template, 'AWS::Lambda::Function')) {
    const key = template.Resources[LoggingConfig?.LogGroup?.Ref]?.Properties.KmsKeyId;
    if (!key || !Role['Fn::GetAtt']) continue;
    const region = /:kms:([^:]+)/.exec(render(key))?.[1] ?? 'us-east-1';
    const viaLogs = { 'kms:ViaService': `logs.${region}.amazonaws.com` };
    for (const action of ['kms:Encrypt', 'kms:GenerateDataKey']) {
      if (!may(template, roleOfFunction(template, id), action, render(key), viaLogs))
        yield `${id} lacks ${action} for its logs`;
    }
  }
}

/** Lambda queues a scheduled event, and unless told otherwise keeps it for six hours and runs it three times. */
function* scheduleRules(template) {
  for (const { ScheduleExpression, Targets } of ofType(template, 'AWS::Events::Rule')) {
    const [, count, unit] = /rate\((\d+) (minute|hour)/.exec(ScheduleExpression);
    const [id] = Targets[0].Arn['Fn::GetAtt'];
    const { MaximumRetryAttempts = 2, MaximumEventAgeInSeconds = 21_600 } =
      ofType(template, 'AWS::Lambda::EventInvokeConfig').find(
        ({ FunctionName }) => FunctionName.Ref === id,
      ) ?? {};
    const latestEnd = MaximumEventAgeInSeconds + template.Resources[id].Properties.Timeout;
    if (MaximumRetryAttempts > 0 || latestEnd > Number(count) * (unit === 'hour' ? 3600 : 60))
      yield `${id} can overlap its next run`;
  }
}

function* stateMachineRules(template) {
  for (const { id, DefinitionString } of ofType(template, 'AWS::StepFunctions::StateMachine')) {
    const retryLists = [];
    JSON.parse(render(DefinitionString), (name, value) => {
      if (name === 'Retry') retryLists.push(value);
      return value;
    });
    const patience = (retriers) => {
      const { IntervalSeconds, BackoffRate, MaxAttempts, MaxDelaySeconds, JitterStrategy } = retriers.find(
        ({ ErrorEquals }) => /ResourceNotReady|States\.ALL/.test(String(ErrorEquals)),
      );
      const waits = Array.from({ length: JitterStrategy === 'FULL' ? 0 : MaxAttempts }, (_, attempt) =>
        Math.min(IntervalSeconds * BackoffRate ** attempt, MaxDelaySeconds ?? Infinity),
      );
      return waits.reduce((sum, wait) => sum + wait, 0);
    };
    if (retryLists.some((retriers) => patience(retriers) < WAKING_SECONDS))
      yield `${id} may give up on a worker that is waking`;
  }
}

/** @param templates Those of stacks in one account. */
export function awsWouldRefuse(...templates): string[] {
  const rules = [mappingRules, logRules, scheduleRules, stateMachineRules];
  return [...policyRules(templates), ...templates.flatMap((one) => rules.flatMap((rule) => [...rule(one)]))];
}

/** CloudFormation makes a new mapping before it deletes the old, and Lambda refuses two for a cluster, function and topic. */
export function mappingsThatClash(before, after): string[] {
  const topicMappings = (template) =>
    ofType(template, 'AWS::Lambda::EventSourceMapping').filter((one) => one.Topics);
  const identity = (one) =>
    JSON.stringify([one.EventSourceArn, one.SelfManagedEventSource, one.FunctionName, one.Topics]);
  const waitsForHandover = (id: string) =>
    after.Resources[id].Type === 'Custom::KafkaHandover' ||
    (after.Resources[id].DependsOn ?? []).some(waitsForHandover);
  return topicMappings(after)
    .filter((one) =>
      topicMappings(before).some((old) => old.id !== one.id && identity(old) === identity(one)),
    )
    .filter(({ id }) => !waitsForHandover(id))
    .map(({ id }) => `${id} is made while its topic has a mapping to the same function`);
}
