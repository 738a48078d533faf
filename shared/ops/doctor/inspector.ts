import type { LifecycleRule } from '../lifecycle.js';

export interface QueueFacts {
  visible: number;
  delayed: number;
  inFlight: number;
  hasRedrive: boolean;
}

export interface AlarmTopicFacts {
  subscriptions: { protocol: string; confirmed: boolean }[];
  keyId: string | null;
  /** The access policy, as JSON. */
  policy: string | null;
}

/** What `dlq doctor` asks of AWS, beyond the pipeline's own ports. It changes nothing, and passes AWS's errors on. */
export interface Inspector {
  lifecycleRules(bucket: string): Promise<LifecycleRule[]>;
  queue(url: string): Promise<QueueFacts>;
  tableStatus(table: string): Promise<string>;
  /** Null where the function has none of its own. */
  reservedConcurrency(functionName: string): Promise<number | null>;
  alarmTopic(arn: string): Promise<AlarmTopicFacts>;
}
