/** What the construct tells its functions, through their environment. */
import { DlqError } from '../base/dlq-error.js';
import type { DlqSettings } from '../envelope/dlq-topics.js';
import { checkVersion } from '../envelope/envelope.js';

export const SETTINGS_VARIABLE = 'DLQ_SETTINGS';
/** In place of the settings, on a function that the construct does not define: the pipeline's name. */
export const PIPELINE_VARIABLE = 'DLQ_PIPELINE';
/** In place of the settings, on the functions that a platform's pipelines share. */
const PLATFORM_VARIABLE = 'DLQ_PLATFORM';
const SETTINGS_VERSION = 1;

/** Enough of a hash to tell versions of the code apart, and short enough to read in a dead letter. */
export const CODE_VERSION_CHARS = 12;

/** Where a function with `DLQ_PIPELINE` finds its settings. */
export function settingsParameterName(pipeline: string): string {
  return `/kafka-lambda-dlq-settings/${pipeline}`;
}

/** Lambda allows this much for all of a function's variables, names included. */
const ENVIRONMENT_MAX_BYTES = 4096;

/** The state table's schema. Both keys are strings, and the time to live is in epoch seconds. */
export const STATE_TABLE = { partitionKey: 'pk', sortKey: 'sk', timeToLive: 'ttl' } as const;

export const SASL_MECHANISMS = ['scram-sha-512', 'scram-sha-256', 'plain'] as const;

/**
 * Secrets have the layout that Lambda's own mapping reads, so one secret serves both: `{ username, password }`,
 * or for mutual TLS `{ certificate, privateKey, privateKeyPassword? }`.
 */
export type KafkaAuth =
  | { kind: 'iam'; region?: string; roleArn?: string }
  | { kind: 'scram'; secretArn: string; mechanism?: 'scram-sha-512' | 'scram-sha-256' }
  | { kind: 'plain'; secretArn: string }
  | { kind: 'mtls'; secretArn: string }
  | { kind: 'tls' }
  | { kind: 'plaintext' };

/** Every kind of `auth` but `plaintext` uses TLS. */
export interface KafkaConnection {
  /** `host:port`. An entry may be a list with commas, since a CloudFormation value cannot be split at synth. */
  brokers: string[];
  auth: KafkaAuth;
  /** A secret `{ certificate }` with the brokers' private root CA. Default: the public ones. */
  rootCaSecretArn?: string;
}

export interface ExactlyOnceSettings {
  /** Every transactional id, and every group that holds marks, is named `<prefix>.…`. */
  transactionalIdPrefix: string;
  /** A receipt must outlive its record's dead letter. Null where those are kept for ever, or by rules not known here. */
  archiveRetentionDays: number | null;
}

export interface Settings {
  pipeline: string;
  /** The archive is `<pipeline>/` in this bucket. */
  bucket: string;
  queueUrl: string;
  table: string;
  codeVersion: string;
  dlq: DlqSettings;
  /** Null for a function that has no way to the brokers. */
  kafka: KafkaConnection | null;
  /** Absent where the pipeline was not deployed with `exactlyOnce`. */
  exactlyOnce?: ExactlyOnceSettings;
  /** True where the topics' mappings have filters. */
  isFiltered?: true;
}

export interface PlatformSettings {
  platform: string;
  kafka: KafkaConnection | null;
}

/**
 * The variables that carry `settings`.
 *
 * @param toJson The construct passes `stack.toJsonString`, which knows of values that are resolved at deploy time.
 */
export function writeSettings(
  settings: Settings | PlatformSettings,
  toJson: (value: unknown) => string = JSON.stringify,
): Record<string, string> {
  const variable = 'platform' in settings ? PLATFORM_VARIABLE : SETTINGS_VARIABLE;
  return { [variable]: toJson({ version: SETTINGS_VERSION, ...settings }) };
}

/** Null in a pipeline's own function. A platform's are deployed with this variable, from one release, so it needs no checks. */
export function readPlatformSettings(): PlatformSettings | null {
  return JSON.parse(process.env[PLATFORM_VARIABLE] ?? 'null');
}

/** Refuses at synth what Lambda would refuse at deploy. */
export function checkEnvironmentSize(environment: Record<string, string>): void {
  const bytes = Buffer.byteLength(JSON.stringify(environment));
  if (bytes <= ENVIRONMENT_MAX_BYTES) return;
  const [largest] = Object.entries(environment).reduce((a, b) => (b[1].length > a[1].length ? b : a));
  throw new DlqError(
    'ENVIRONMENT_TOO_LARGE',
    `The function's environment takes ${bytes} bytes, and Lambda allows ${ENVIRONMENT_MAX_BYTES}. The largest variable is ${largest}. Move long values to SSM or Secrets Manager, or list fewer brokers.`,
  );
}

const TEXT_FIELDS = ['pipeline', 'bucket', 'queueUrl', 'table', 'codeVersion'] as const;
const KINDS_WITH_SECRET: readonly unknown[] = ['scram', 'plain', 'mtls'];
const AUTH_KINDS: readonly unknown[] = ['iam', ...KINDS_WITH_SECRET, 'tls', 'plaintext'];

function invalid(problem: string): DlqError {
  return new DlqError(
    'INVALID_SETTINGS',
    `The variable ${SETTINGS_VARIABLE} ${problem}. KafkaPipeline writes it: deploy the stack again, and do not edit it.`,
  );
}

function checkKafka({ brokers, auth }: KafkaConnection): void {
  if (!Array.isArray(brokers) || brokers.length === 0) throw invalid('has no "kafka.brokers"');
  if (!AUTH_KINDS.includes(auth?.kind)) {
    throw invalid(`has a "kafka.auth.kind" that is none of ${AUTH_KINDS.join(', ')}`);
  }
  if (KINDS_WITH_SECRET.includes(auth.kind) && !('secretArn' in auth && auth.secretArn)) {
    throw invalid(`has no "kafka.auth.secretArn", which ${auth.kind} needs`);
  }
}

export function readSettings(environment: Record<string, string | undefined> = process.env): Settings {
  const json = environment[SETTINGS_VARIABLE];
  if (!json) {
    throw new DlqError(
      'NO_SETTINGS',
      `This handler does not know where its dead letters go: the variable ${SETTINGS_VARIABLE} is not set. Deploy it with KafkaPipeline from kafka-lambda-dlq/cdk. On a function that you define outside CDK, set ${PIPELINE_VARIABLE} to the pipeline's name. To run it without AWS, use testPipeline from kafka-lambda-dlq/testing, or "dlq run".`,
    );
  }
  let stored: (Settings & { version: unknown }) | null;
  try {
    stored = JSON.parse(json);
  } catch {
    throw invalid('is not JSON');
  }
  if (typeof stored?.version !== 'number') throw invalid('has no "version"');
  checkVersion(`${SETTINGS_VARIABLE} variable`, stored.version, SETTINGS_VERSION);
  for (const field of TEXT_FIELDS) {
    if (typeof stored[field] !== 'string' || stored[field] === '') throw invalid(`has no "${field}"`);
  }
  if (stored.kafka) checkKafka(stored.kafka);
  const { version: _version, ...settings } = stored;
  return { ...settings, dlq: stored.dlq ?? {}, kafka: stored.kafka ?? null };
}
