/** An action of some alarms: follows each with a notice that names its causes. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { publishNotice } from '../shared/adapters/aws/sns-notices.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { type AlarmEvent, noticeFor, pipelineOf } from '../shared/ops/notice.js';
import { type Health, readHealth } from '../shared/ops/status.js';
import { deployedPipeline } from '../shared/wiring/helpers.js';

export async function handler(event: AlarmEvent): Promise<void> {
  const { document, runtime, aws } = await deployedPipeline(pipelineOf(event));
  const health = async (): Promise<Health> =>
    readHealth(await withDiscovered(document, runtime.state), {
      ...runtime,
      mappings: new LambdaMappings(aws),
    });
  const notice = await noticeFor(runtime, event, health);
  if (notice) await publishNotice(document.alarmTopicArn, notice, aws);
}
