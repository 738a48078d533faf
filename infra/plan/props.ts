import type { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type {
  Architecture,
  IFunction,
  ILayerVersion,
  ProvisionedPollerConfig,
  Runtime,
  Tracing,
} from 'aws-cdk-lib/aws-lambda';
import type { BundlingOptions } from 'aws-cdk-lib/aws-lambda-nodejs';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import type { DlqSettings } from '../../shared/envelope/dlq-topics.js';
import type { KafkaSource } from '../source/kafka-source.js';
import type { MonitoringOptions, PlatformMonitoringOptions } from './monitoring-props.js';

/** The Kafka topics that get a copy of each dead letter. Sizes apply only to topics that do not exist yet. */
export interface DlqProps extends Readonly<Omit<DlqSettings, 'schemaIds'>> {
  /** @default 6 */
  readonly partitions?: number;
  /** @default the brokers' own */
  readonly replicationFactor?: number;
  /** @default 7 days */
  readonly retention?: Duration;
  /** Further topic settings, such as `min.insync.replicas`. @default `cleanup.policy` is `delete` */
  readonly config?: Readonly<Record<string, string>>;
  /** Required by the Flink layouts, whose schemas are registered there. `secret` holds `{ username, password }`. */
  readonly registry?: { readonly url: string; readonly secret?: ISecret };
}

export interface AutoReplayProps {
  /** Once an outage is over. @default true */
  readonly afterOutage?: boolean;
  /** Once new code has been deployed. @default true */
  readonly afterDeploy?: boolean;
  /** Records a second. @default 10 */
  readonly rate?: number;
  /** Older dead letters are left alone. @default 7 days */
  readonly maxAge?: Duration;
}

export interface ExactlyOnceProps {
  /**
   * What its transactional ids and the groups of its marks start with. Unique on the cluster, it never changes.
   * @default `dlq.<name>`
   */
  readonly transactionalIdPrefix?: string;
}

/** One value for every topic, or one for each by name. */
export type PerTopic<T> = T | Readonly<Record<string, T>>;

/** Where data is kept, and for how long. A pipeline on a platform takes the platform's by default. */
export interface DataProps {
  /** A pipeline's archive is `<name>/` in it. @default a new, private bucket */
  readonly bucket?: IBucket;
  /** How long dead letters stay in the archive, in whole days. @default 90 days; an imported bucket's own rules */
  readonly archiveRetention?: Duration | 'forever';
  /** For the bucket, queues, table, logs and alarm topic that the construct makes. @default keys that AWS manages */
  readonly encryptionKey?: IKey;
  /** @default one month */
  readonly logRetention?: RetentionDays;
  /** For the bucket, queues, table and logs. Topics are never deleted. @default RETAIN */
  readonly removalPolicy?: RemovalPolicy;
}

export interface KafkaPlatformProps extends DataProps, PlatformMonitoringOptions {
  /** Names its alarms, dashboard and Athena database. Unique in the account and region, it never changes. */
  readonly name: string;
  /** The cluster that all its pipelines read. */
  readonly source: KafkaSource;
}

/** All the props of `KafkaPipeline` but its platform. */
export interface PipelineProps extends DataProps, MonitoringOptions {
  /** Names the archive's prefix, the DLQ topics, the groups, the metrics and `dlq --pipeline`. It never changes. */
  readonly name: string;
  /** The file that exports the handler, or a YAML pipeline, relative to the working directory. Give this or `handlerFunction`. */
  readonly entry?: string;
  /** The export's name. @default 'handler' */
  readonly handler?: string;
  /**
   * A function that the app already defines, in place of `entry`. It serves the topics and the retry queue. An
   * imported one needs its `role`, the prop `timeout`, and the variable `DLQ_PIPELINE` set to `name`.
   */
  readonly handlerFunction?: IFunction;
  /** Give this or `platform`. */
  readonly source?: KafkaSource;
  /**
   * True for a pipeline that was deployed before it joined its platform: it keeps its bucket, table, roles and security
   * group. False leaves those behind.
   * @default the platform's are used, and a deploy that would leave the pipeline's own behind is refused
   */
  readonly keepOwnResources?: boolean;
  /** Required, unless there is a `topicPattern` or `entry` is a YAML file. */
  readonly topic?: string | readonly string[];
  /**
   * In place of `topic`: every topic that matches, each from its start. New ones are found every 5 minutes. A string
   * has to match a topic's whole name.
   */
  readonly topicPattern?: string | RegExp;
  /** @default `<name>.<topic>` */
  readonly consumerGroupId?: PerTopic<string>;
  /**
   * Set it when you change `consumerGroupId`, to the group that was deployed, and leave it set. The topic gets a new
   * mapping, whose group goes on from this one's offsets unless `startFrom` is given.
   */
  readonly previousConsumerGroupId?: PerTopic<string>;
  /**
   * Where a group that has no offsets yet begins: `earliest`, `latest`, a time, `group` (it must have offsets), or
   * `partition:0,offset:42;partition:1,offset:300`. A group that has offsets is never moved.
   * @default 'earliest'
   */
  readonly startFrom?: PerTopic<string | Date>;
  /** The topics that the handler's `publish` may write. @default none */
  readonly publishesTo?: readonly string[];
  /** The topics that `dlq replay --to-topic` may write. @default the source topics */
  readonly replaysTo?: readonly string[];
  /** Other tools' DLQ topics that `dlq import --topic` may read. @default none */
  readonly importsFrom?: readonly string[];
  /** Creates source and `publishesTo` topics that are missing, rather than fail the deploy. @default false */
  readonly createMissingTopics?: boolean;
  readonly dlq?: DlqProps;
  /** Paths of fields, and names of headers, that the command and the console hide. @default none */
  readonly mask?: readonly string[];
  /** Samples each open cause after a deploy or an outage, and replays those that now succeed. @default false */
  readonly autoReplay?: boolean | AutoReplayProps;
  /** Grants and checks what the handler's `delivery: 'exactly-once'` needs. @default false */
  readonly exactlyOnce?: boolean | ExactlyOnceProps;
  /** Lets `glueRegistry()` read schemas. @default false */
  readonly glueRegistry?: boolean;

  /** The most records in one invocation, up to 10,000. @default 100 */
  readonly batchSize?: number;
  /** How long Lambda gathers a batch, in whole seconds up to 300. @default Lambda's 500 ms */
  readonly maxBatchingWindow?: Duration;
  /** False deploys the pipeline without reading its topics. @default true */
  readonly enabled?: boolean;
  /** The most retry functions that run at once, from 2 to 1,000. @default 5, or less where `handlerFunction` reserves less */
  readonly retryConcurrency?: number;
  /** Reserved for the consumer function, which it also caps. @default none */
  readonly reservedConcurrency?: number;
  /** Lambda's event filters, as `FilterCriteria.filter(…)` makes them. Lambda drops a JSON value that matches none, and cannot filter Avro or Protobuf. */
  readonly filters?: readonly Record<string, unknown>[];
  /** Puts the topics' mappings in provisioned mode, which is billed by the hour. @default on demand */
  readonly provisionedPollers?: ProvisionedPollerConfig;
  /** The mappings call this alias, which each deploy points at the new version. @default `$LATEST` */
  readonly alias?: string;

  /** For both functions that run the handler, as are the props down to `bundling`. */
  readonly environment?: Readonly<Record<string, string>>;
  /** The construct adds what the pipeline needs to it. @default a new role */
  readonly role?: IRole;
  /** In MB. @default 1024 */
  readonly memorySize?: number;
  /** Of one invocation, up to 14 minutes. @default 2 minutes */
  readonly timeout?: Duration;
  /** Node.js 22 or later. @default NODEJS_24_X */
  readonly runtime?: Runtime;
  /** @default ARM_64, or X86_64 with `layers` or `bundling.nodeModules` */
  readonly architecture?: Architecture;
  readonly layers?: readonly ILayerVersion[];
  /** @default disabled */
  readonly tracing?: Tracing;
  /** As for `NodejsFunction`. @default not minified, with the AWS SDK bundled */
  readonly bundling?: BundlingOptions;
}

/** With whatever a platform supplies filled in. */
export interface ResolvedProps extends PipelineProps {
  readonly source: KafkaSource;
  readonly platform?: Construct & { readonly table: ITable };
}
