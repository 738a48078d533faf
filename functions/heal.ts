/** Runs on a schedule where `autoReplay` is on. */
import type { AwsOptions } from '../shared/adapters/aws/client-config.js';
import { publishNotice } from '../shared/adapters/aws/sns-notices.js';
import { readSettings } from '../shared/deployment/settings.js';
import { type HealResult, heal } from '../shared/replay/heal/heal.js';
import { healNotice } from '../shared/replay/heal/notice.js';
import type { ReplayStatus } from '../shared/replay/state/status.js';
import { type DeployedPipeline, deployedReplays } from '../shared/wiring/deployed-replays.js';
import { openDeployment } from '../shared/wiring/open-deployment.js';
import { forEachPipeline } from '../shared/wiring/platform.js';

/** Null for a pipeline without `autoReplay`. */
async function healPipeline(deployed: DeployedPipeline, aws?: AwsOptions): Promise<HealResult | null> {
  const { pipeline, autoReplay, alarmTopicArn } = deployed;
  if (!autoReplay) return null;
  const report = async (status: ReplayStatus): Promise<void> => {
    const notice = healNotice(pipeline, status);
    if (notice) await publishNotice(alarmTopicArn, notice, aws);
  };
  return heal({ ...deployedReplays(deployed, aws), report }, { ...autoReplay, by: 'autoReplay' });
}

export async function handler(): Promise<HealResult | null> {
  return healPipeline(await openDeployment(readSettings().pipeline));
}

export function platform(): Promise<void> {
  return forEachPipeline(({ document, runtime: { archive, state }, aws }) =>
    healPipeline({ ...document, archive, state, reader: null }, aws),
  );
}
