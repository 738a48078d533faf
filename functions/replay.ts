/** Every state of the replay state machine calls this. */
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { readSettings } from '../shared/deployment/settings.js';
import { replayDependencies } from '../shared/replay/drivers/from-runtime.js';
import { REPLAY_TOPICS_VARIABLE, SOURCE_TOPICS_VARIABLE } from '../shared/replay/drivers/machine-settings.js';
import {
  type MachineAnswer,
  type MachineRequest,
  machineStep,
} from '../shared/replay/drivers/machine-steps.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

const topicsIn = (variable: string): string[] => process.env[variable]?.split(',').filter(Boolean) ?? [];

const { kafka } = readSettings();
const deps = replayDependencies(awsRuntime(), {
  reader: kafka && new KafkaReader(kafka),
  sourceTopics: topicsIn(SOURCE_TOPICS_VARIABLE),
});

export const handler = (request: MachineRequest): Promise<MachineAnswer> =>
  machineStep(deps, request, topicsIn(REPLAY_TOPICS_VARIABLE));
