/** What `dlq pause` and `dlq resume` share. */
import { LambdaMappings } from '../../../shared/adapters/aws/lambda-mappings.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import type { PauseDependencies, Switched } from '../../../shared/ops/switch-pipeline.js';
import { inert } from '../../output/inert.js';
import type { Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

/** A local archive has no mappings, only the stored pause. */
export function pauseDependencies(target: Target): PauseDependencies {
  const deployment = target.kind === 'deployed' ? target.deployment : undefined;
  return {
    state: target.state,
    clock: systemClock,
    mappings: new LambdaMappings({ region: deployment?.region }),
    sources: deployment?.sources ?? [],
  };
}

export function printMappings(terminal: Terminal, { mappings }: Switched): void {
  for (const { topic, state } of mappings) terminal.print(inert(`Mapping of ${topic}: ${state}`));
}
