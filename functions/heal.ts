/** Runs on a schedule, for the pipelines that have `autoReplay`. */
import { publishNotice } from '../shared/adapters/aws/sns-notices.js';
import { type HealResult, heal } from '../shared/replay/heal/heal.js';
import { healNotice } from '../shared/replay/heal/notice.js';
import type { ReplayStatus } from '../shared/replay/state/status.js';
import { deployedReplays } from '../shared/wiring/deployed-replays.js';
import { forEachPipeline } from '../shared/wiring/helpers.js';

export function handler(): Promise<(HealResult | null)[]> {
  return forEachPipeline(async ({ document, runtime: { archive, state }, aws }) => {
    const { pipeline, autoReplay, alarmTopicArn } = document;
    if (!autoReplay) return null;
    const report = async (status: ReplayStatus): Promise<void> => {
      const notice = healNotice(pipeline, status);
      if (notice) await publishNotice(alarmTopicArn, notice, aws);
    };
    // The state machine's worker reads the topics. This function stands outside their network.
    const replays = deployedReplays({ ...document, archive, state, reader: null }, aws);
    return heal({ ...replays, report }, { ...autoReplay, by: 'autoReplay' });
  });
}
