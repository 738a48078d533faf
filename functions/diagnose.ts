/** An action of the dead-letter alarms: follows each with a notice that names its causes. */
import { publishNotice } from '../shared/adapters/aws/sns-notices.js';
import { ALARM_TOPIC_VARIABLE } from '../shared/ops/alarm-names.js';
import { type AlarmEvent, noticeFor } from '../shared/ops/notice.js';
import { awsRuntime } from '../shared/wiring.js';

export async function handler(event: AlarmEvent): Promise<void> {
  const notice = await noticeFor(awsRuntime(), event);
  if (notice) await publishNotice(process.env[ALARM_TOPIC_VARIABLE] as string, notice);
}
