/** Wires replays and automatic replay to a deployed pipeline, for the `dlq` command and the scheduled function. */
import type { AwsOptions } from '../adapters/aws/client-config.js';
import { deployedCode } from '../adapters/aws/deployed-code.js';
import { StateMachineLauncher } from '../adapters/aws/step-functions.js';
import { systemClock } from '../adapters/local/clocks.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { readOrderRules } from '../pipeline/ordering/rules.js';
import type { PlanDependencies } from '../replay/dependencies.js';
import type { HealDependencies } from '../replay/heal/heal.js';
import { Replays } from '../replay/replays.js';

export type DeployedPipeline = DeploymentDocument & Pick<PlanDependencies, 'archive' | 'state' | 'reader'>;

export function deployedReplays(deployed: DeployedPipeline, aws?: AwsOptions): HealDependencies {
  const { pipeline, archive, state, reader, sources, stateMachineArn, replayTopics, functions, alias } =
    deployed;
  const stores = { archive, state, clock: systemClock };
  const planning: PlanDependencies = {
    ...stores,
    pipeline,
    reader,
    sourceTopics: sources.map(({ topic }) => topic),
    orderRules: () => readOrderRules(state),
  };
  return {
    ...stores,
    replays: new Replays(
      planning,
      new StateMachineLauncher(stateMachineArn, aws, deployed.platform && pipeline),
      replayTopics,
    ),
    codeVersion: () => deployedCode(functions.retry, alias, aws),
  };
}
