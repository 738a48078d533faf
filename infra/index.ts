import './needs-cdk.js';

export type { TemplateRequest, TemplateResult } from '../shared/ops/template-request.js';
export { KafkaPipeline, type KafkaPipelineProps } from './kafka-pipeline.js';
export { KafkaPlatform } from './kafka-platform.js';
export type { EndpointService } from './network/endpoints.js';
export type {
  AlarmThresholds,
  MonitoringOptions,
  NotificationOptions,
  PlatformMonitoringOptions,
} from './plan/monitoring-props.js';
export type {
  AutoReplayProps,
  DataProps,
  DlqProps,
  ExactlyOnceProps,
  KafkaPlatformProps,
  PerTopic,
} from './plan/props.js';
export {
  type KafkaNetworkProps,
  KafkaSource,
  type MskAuth,
  type MskSourceProps,
  type SelfManagedAuth,
  type SelfManagedSourceProps,
} from './source/kafka-source.js';
export { writeTemplate } from './template/write-template.js';
