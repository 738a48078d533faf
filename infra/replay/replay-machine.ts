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
  StateMachine,
  StateMachineType,
  Succeed,
  TaskInput,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';
import { PAYLOADS_PREFIX } from '../../shared/envelope/payload-store.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { REPLAY_STATE_LIFETIME_MS } from '../../shared/ledger/receipts.js';
import {
  REPLAY_TOPICS_VARIABLE,
  SOURCE_TOPICS_VARIABLE,
} from '../../shared/replay/drivers/machine-settings.js';
import type { MachineAnswer, MachineRequest } from '../../shared/replay/drivers/machine-steps.js';
import { MAX_CONCURRENCY } from '../../shared/replay/limits.js';
import { REPLAYS_PREFIX } from '../../shared/replay/state/stored.js';
import type { PipelineParts } from '../parts.js';

/** Room for the plan of the largest selection. */
const MEMORY_MB = 2048;

function replayFunction(scope: Construct, parts: PipelineParts): IFunction {
  const sourceTopics = parts.sources.map(({ topic }) => topic);
  const quarantineTopics = parts.dlqTopics.filter((topic) => topic.endsWith('.permanent-quarantine'));
  return parts.addFunction(scope, 'Worker', {
    entry: 'replay',
    description: `Plans, sends and reports the replays of ${parts.name}`,
    timeout: Duration.minutes(15),
    memorySize: MEMORY_MB,
    environment: {
      [SOURCE_TOPICS_VARIABLE]: sourceTopics.join(','),
      [REPLAY_TOPICS_VARIABLE]: parts.replayTopics.join(','),
    },
    access: {
      archive: { read: [''], write: [REPLAYS_PREFIX, LEDGER_PREFIX, PAYLOADS_PREFIX, 'quarantine/'] },
      state: 'write',
      retryQueue: 'send',
      topics: { read: sourceTopics, write: [...new Set([...parts.replayTopics, ...quarantineTopics])] },
    },
  });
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
      // Every step is safe to repeat, so one rule covers throttling, a timeout and an outage of a few minutes.
    }).addRetry({
      errors: [Errors.ALL],
      interval: Duration.seconds(2),
      backoffRate: 2,
      maxAttempts: 7,
      jitterStrategy: JitterType.FULL,
    }) as LambdaInvoke;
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

  // A lane that cannot go on tells the others to stop, and the report then says why.
  const sendLane = call('Send a lane', 'send', { ...cursor, 'lane.$': '$.lane' });
  sendLane.addCatch(call('Stop the other lanes', 'stop', withFault), onFault);
  sendLane.next(
    Choice.jsonPath(scope, 'More in the lane?')
      .when(nextIs('more'), sendLane)
      .otherwise(Succeed.jsonPath(scope, 'Lane sent')),
  );
  const send = DistributedMap.jsonPath(scope, 'Send', {
    itemsPath: '$.lanes',
    itemSelector: { ...cursor, 'lane.$': '$$.Map.Item.Value' },
    maxConcurrency: MAX_CONCURRENCY,
    mapExecutionType: StateMachineType.STANDARD,
    resultPath: '$.lanes',
  })
    .itemProcessor(sendLane)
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

export function replayMachine(scope: Construct, parts: PipelineParts): StateMachine {
  return new StateMachine(scope, 'Machine', {
    comment: `Replays the dead letters of ${parts.name}. Start it with {"from": "…", "to": "…"}.`,
    definitionBody: DefinitionBody.fromChainable(definition(scope, replayFunction(scope, parts))),
    // Its progress is kept no longer.
    timeout: Duration.millis(REPLAY_STATE_LIFETIME_MS),
    tracingEnabled: true,
    logs: { destination: parts.addLogGroup(scope, 'Logs'), level: LogLevel.ALL },
  });
}
