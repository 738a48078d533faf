import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startLocalStack, startMiniStack } from './emulators.js';
import { checkPrerequisites, scratchFolder } from './install.js';
import { type KafkaDetails, startKafka } from './kafka.js';

/** Names the JSON file that describes a running rig. When it is set beforehand, that rig is used and left running. */
export const RIG_VARIABLE = 'DLQ_RIG';

export interface Rig {
  /** The plaintext listener. */
  brokers: string[];
  kafka: KafkaDetails;
  /** Endpoint URLs. */
  localstack: string;
  ministack: string;
  /** Holds the servers' logs. */
  folder: string;
  pids: number[];
}

export function rig(): Rig {
  const file = process.env[RIG_VARIABLE];
  if (!file) throw new Error(`${RIG_VARIABLE} is not set. Run this test with "npm run test:stack".`);
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** Installs what is missing and starts the servers, side by side. */
export async function startRig(): Promise<{ file: string; stop(): Promise<void> }> {
  await checkPrerequisites();
  const folder = scratchFolder('rig');
  const starting = [startKafka(folder), startLocalStack(folder), startMiniStack(folder)] as const;
  const stop = async (): Promise<void> => {
    await Promise.allSettled(starting.map(async (service) => (await service).stop()));
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    const [kafka, localstack, ministack] = await Promise.all(starting);
    const description: Rig = {
      brokers: [kafka.details.listeners.plaintext],
      kafka: kafka.details,
      localstack: localstack.endpoint,
      ministack: ministack.endpoint,
      folder,
      pids: [kafka.pid, localstack.pid, ministack.pid],
    };
    const file = join(folder, 'rig.json');
    writeFileSync(file, JSON.stringify(description, null, 2));
    return { file, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
