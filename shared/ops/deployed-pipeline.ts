import type { DeploymentDocument } from '../deployment/document.js';
import type { Clock, Inspector, Mappings, Ports } from '../ports.js';
import type { Ask } from './gateway/protocol.js';

export interface DeployedPipeline extends DeploymentDocument, Pick<Ports, 'archive' | 'state'> {
  /** Runs an action of the reader function, which stands in the brokers' network. */
  ask: Ask;
}

/** What `dlq doctor` and `dlq status` look at a pipeline with. */
export interface Inspection {
  deployment: DeployedPipeline;
  mappings: Mappings;
  inspector: Inspector;
  clock: Clock;
}
