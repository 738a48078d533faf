/** An action of some alarms: follows each with a notice that names its causes. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { publishNotice } from '../shared/adapters/aws/sns-notices.js';
import { ALARM_TOPIC_VARIABLE } from '../shared/ops/alarm-names.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { type AlarmEvent, noticeFor, pipelineOf } from '../shared/ops/notice.js';
import { readHealth } from '../shared/ops/status.js';
import { platformPipeline } from '../shared/wiring/platform.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

export async function handler(event: AlarmEvent): Promise<void> {
  const notice = await noticeFor(awsRuntime(), event);
  if (notice) await publishNotice(process.env[ALARM_TOPIC_VARIABLE] as string, notice);
}

export async function platform(event: AlarmEvent): Promise<void> {
  const { document, runtime, aws } = await platformPipeline(pipelineOf(event));
  const health = async () =>
    readHealth(await withDiscovered(document, runtime.state), {
      ...runtime,
      mappings: new LambdaMappings(aws),
    });
  const notice = await noticeFor(runtime, event, health);
  if (notice) await publishNotice(document.alarmTopicArn, notice, aws);
}
