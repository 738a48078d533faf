/** Replay on Step Functions: plan, a Distributed Map that sends, report. One function does the work of every state. */
import { Duration } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import {
  Choice,
  Condition,
  DefinitionBody,
  DistributedMap,
  Errors,
  Fail,
  type IChainable,
  JitterType,
  JsonPath,
  LogLevel,
  type RetryProps,
  StateMachine,
  StateMachineType,
  Succeed,
  TaskInput,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';
import { writePipelineTopics } from '../../shared/deployment/pipeline-topics.js';
import { QUARANTINE_TOPIC_ENDING } from '../../shared/envelope/dlq-topics.js';
import { PAYLOADS_PREFIX } from '../../shared/envelope/payload-store.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { REPLAY_STATE_LIFETIME_MS } from '../../shared/ledger/receipts.js';
import type { MachineAnswer, MachineRequest } from '../../shared/replay/drivers/machine-steps.js';
import { MAX_CONCURRENCY } from '../../shared/replay/limits.js';
import { REPLAYS_PREFIX } from '../../shared/replay/state/stored.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import type { FunctionSpec } from '../functions/function-spec.js';
import type { Access } from '../iam/access.js';
import { acknowledgeStateMachine } from '../iam/acknowledge.js';
import type { Plan } from '../plan/plan.js';

/** Room for the plan of the largest selection. */
const MEMORY_MB = 2048;

/** Over 10 minutes, which Lambda may need to connect a worker to its VPC again after two idle weeks. */
const WHILE_WAKING: RetryProps = {
  errors: ['Lambda.ResourceNotReadyException', 'Lambda.ResourceConflictException'],
  interval: Duration.seconds(15),
  backoffRate: 1,
  maxAttempts: 48,
};
/** Every step is safe to repeat, so one rule covers throttling, a timeout and an outage of a few minutes. */
const ON_ANY_FAULT: RetryProps = {
  errors: [Errors.ALL],
  interval: Duration.seconds(2),
  backoffRate: 2,
  maxAttempts: 7,
  jitterStrategy: JitterType.FULL,
};

export function workerSpec(name: string): Omit<FunctionSpec, 'access'> {
  return {
    entry: 'replay',
    description: `Plans, sends and reports the replays of ${name}`,
    timeout: Duration.minutes(15),
    memorySize: MEMORY_MB,
  };
}

export function workerAccess({ grantedSources, dlqTopics, topics }: Plan): Access {
  const quarantineTopics = dlqTopics.filter((topic) => topic.endsWith(QUARANTINE_TOPIC_ENDING));
  return {
    archive: { read: [''], write: [REPLAYS_PREFIX, LEDGER_PREFIX, PAYLOADS_PREFIX, 'quarantine/'] },
    state: 'write',
    retryQueue: 'send',
    topics: {
      read: grantedSources.map(({ topic }) => topic),
      write: [...new Set([...topics.replayTopics, ...quarantineTopics])],
    },
  };
}

const nextIs = (next: MachineAnswer['next']): Condition => Condition.stringEquals('$.next', next);

function definition(scope: Construct, worker: IFunction): IChainable {
  const call = (
    id: string,
    action: MachineRequest['action'],
    fields: Record<string, unknown>,
  ): LambdaInvoke =>
    LambdaInvoke.jsonPath(scope, id, {
      lambdaFunction: worker,
      payload: TaskInput.fromObject({ action, ...fields }),
      outputPath: '$.Payload',
      retryOnServiceExceptions: false,
    })
      .addRetry(WHILE_WAKING)
      .addRetry(ON_ANY_FAULT) as LambdaInvoke;
  const cursor = { 'cursor.$': '$.cursor' };
  const withFault = { ...cursor, 'fault.$': '$.fault' };
  const onFault = { resultPath: '$.fault' };
  const waitThen = (id: string, next: IChainable): IChainable =>
    Wait.jsonPath(scope, id, { time: WaitTime.secondsPath('$.seconds') }).next(next);

  const failed = Fail.jsonPath(scope, 'Failed', {
    errorPath: JsonPath.stringAt('$.error'),
    causePath: JsonPath.stringAt('$.cause'),
  });
  const done = Succeed.jsonPath(scope, 'Done');
  const abandon = call('Record the fault', 'abandon', withFault).next(failed);

  // The states and their fields keep the released word for a shard, `lane`.
  // A shard that cannot go on tells the others to stop, and the report then says why.
  const sendShard = call('Send a lane', 'send', { ...cursor, 'lane.$': '$.lane' });
  sendShard.addCatch(call('Stop the other lanes', 'stop', withFault), onFault);
  sendShard.next(
    Choice.jsonPath(scope, 'More in the lane?')
      .when(nextIs('more'), sendShard)
      .otherwise(Succeed.jsonPath(scope, 'Lane sent')),
  );
  const send = DistributedMap.jsonPath(scope, 'Send', {
    itemsPath: '$.lanes',
    itemSelector: { ...cursor, 'lane.$': '$$.Map.Item.Value' },
    maxConcurrency: MAX_CONCURRENCY,
    mapExecutionType: StateMachineType.STANDARD,
    resultPath: '$.lanes',
  })
    .itemProcessor(sendShard)
    .addCatch(abandon, onFault);

  /** Asks for the next step until there is something other than waiting to do. */
  const advancing = (id: string, question: string, wait: string): IChainable => {
    const step = call(id, 'advance', cursor).addCatch(abandon, onFault);
    const choice = Choice.jsonPath(scope, question)
      .when(nextIs('wait'), waitThen(wait, step))
      .when(nextIs('send'), send);
    return step.next(choice.when(nextIs('fail'), failed).otherwise(done));
  };
  const plan = advancing('Plan', 'Planned?', 'Wait for the start or the canary');
  send.next(advancing('Report', 'Reported?', 'Wait for outcomes'));

  const execution = {
    'input.$': '$',
    'execution.$': '$$.Execution.Id',
    'startedAt.$': '$$.Execution.StartTime',
  };
  return call('Check the input', 'start', execution).next(
    Choice.jsonPath(scope, 'Valid?').when(nextIs('fail'), failed).otherwise(plan),
  );
}

export function replayMachine(
  scope: Construct,
  worker: IFunction,
  functions: FunctionFactory,
  comment: string,
): StateMachine {
  // Outside this prefix, each group takes room in an account-wide policy of 5 KB, and deploys fail once that is full.
  // The worker's name has a random part, so a group that outlives its stack is not in a later one's way.
  const logs = functions.addLogGroup(scope, 'Logs', `/aws/vendedlogs/states/${worker.functionName}`);
  const machine = new StateMachine(scope, 'Machine', {
    comment,
    definitionBody: DefinitionBody.fromChainable(definition(scope, worker)),
    // Its progress is kept no longer.
    timeout: Duration.millis(REPLAY_STATE_LIFETIME_MS),
    tracingEnabled: true,
    logs: { destination: logs, level: LogLevel.ALL },
  });
  functions.grantLogKey(machine);
  acknowledgeStateMachine(machine, worker);
  return machine;
}

/** For a pipeline without a platform. */
export function ownReplayMachine(scope: Construct, plan: Plan, functions: FunctionFactory): StateMachine {
  const worker = functions.addFunction(scope, 'Worker', {
    ...workerSpec(plan.name),
    environment: writePipelineTopics(plan.topics),
    access: workerAccess(plan),
  });
  const comment = `Replays the dead letters of ${plan.name}. Start it with {"from": "…", "to": "…"}.`;
  return replayMachine(scope, worker, functions, comment);
}
