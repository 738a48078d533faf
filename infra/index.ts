import './needs-cdk.js';

export { KafkaPipeline } from './kafka-pipeline.js';
export type { AlarmThresholds, MonitoringOptions } from './monitoring/props.js';
export type { DlqProps, KafkaPipelineProps, PerTopic } from './props.js';
export {
  type KafkaNetworkProps,
  KafkaSource,
  type MskAuth,
  type MskSourceProps,
  type SelfManagedAuth,
  type SelfManagedSourceProps,
} from './source/kafka-source.js';
