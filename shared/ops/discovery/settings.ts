/** What the construct tells the discovery function. */
import { checkVersion } from '../../envelope/envelope.js';

export const DISCOVERY_VARIABLE = 'DLQ_DISCOVERY';
export const DISCOVERY_SETTINGS_VERSION = 1;

/** What every mapping of the pattern has in common. */
export interface MappingTemplate {
  /** The consumer, with its alias if it has one. */
  functionName: string;
  clusterArn?: string;
  /** Of a self-managed cluster, separated by commas. */
  brokers?: string;
  access: { type: string; uri: string }[];
  batchSize: number;
  batchingWindowSeconds?: number;
  /** Lambda's filter patterns, each as JSON. */
  filters: string[];
  pollers?: { minimum: number; maximum?: number; group?: string };
}

export interface DiscoverySettings {
  version: typeof DISCOVERY_SETTINGS_VERSION;
  pattern: { source: string; flags: string };
  /** A topic's group is `<groupPrefix>.<topic>`. */
  groupPrefix: string;
  /** The pipeline's own DLQ and output topics. */
  excluded: string[];
  enabled: boolean;
  /** The prop `sourceRetention`. */
  retentionMs: number;
  /** The function that asks the brokers for their topics. */
  reader: string;
  mapping: MappingTemplate;
}

export function readDiscoverySettings(environment: Record<string, string | undefined>): DiscoverySettings {
  const settings: DiscoverySettings = JSON.parse(environment[DISCOVERY_VARIABLE] ?? '');
  checkVersion(`${DISCOVERY_VARIABLE} variable`, settings.version, DISCOVERY_SETTINGS_VERSION);
  return settings;
}
