/** The status of the pipelines of the caller's account and region. */
import pMap from 'p-map';
import { explainToCaller } from '../../../shared/adapters/aws/caller-errors.js';
import { Parameters } from '../../../shared/adapters/aws/parameters.js';
import { PARAMETER_PATH } from '../../../shared/deployment/document.js';
import { type PipelineStatus, readStatus, unknownStatus, worstFirst } from '../../../shared/ops/status.js';
import { openDeployment } from '../../../shared/wiring/open-deployment.js';
import { inspectionOf } from '../doctor/inspection.js';

/** Each takes three calls to Lambda's control plane, which allows an account 15 a second. */
const STATUS_PIPELINES_AT_ONCE = 5;

async function allNames(): Promise<string[]> {
  try {
    return await new Parameters().namesUnder(PARAMETER_PATH);
  } catch (error) {
    throw explainToCaller(error);
  }
}

/** The worst first. A pipeline that cannot be opened is listed as `unknown`, unless it was asked for by name. */
export async function pipelineStatuses({
  names,
}: {
  names?: readonly string[] | undefined;
} = {}): Promise<PipelineStatus[]> {
  const statusOf = async (name: string): Promise<PipelineStatus> => {
    try {
      return await readStatus(inspectionOf(await openDeployment(name, { waitForIdle: false })), {
        byPartition: new Set(names).size === 1,
      });
    } catch (error) {
      if (names) throw error;
      return unknownStatus(name, error);
    }
  };
  const statuses = await pMap(new Set(names ?? (await allNames())), statusOf, {
    concurrency: STATUS_PIPELINES_AT_ONCE,
  });
  return statuses.sort(worstFirst);
}
