/** What `dlq template` asks of `kafka-lambda-dlq/cdk`. The command loads CDK only when it runs. */

export interface TemplateRequest {
  /** The folder to write. */
  out: string;
  /** Plain props of `KafkaPipeline`, with durations as text such as `2m`. Without `entry`, the function is yours. */
  props: Record<string, unknown>;
  /** @default 'msk' */
  source?: 'msk' | 'self-managed';
  /** As for `KafkaSource`. @default 'iam' on MSK */
  auth?: string;
  /** How many subnets the functions run in; 0 for brokers on the internet. @default 2 */
  subnets?: number;
  /** The brokers' certificates come from a private CA. */
  rootCa?: boolean;
  /** False leaves the brokers' security group alone. @default true */
  openSecurityGroup?: boolean;
  /** Variables of the handler that are set at deploy time. Each becomes a parameter. */
  env?: readonly string[];
}

export interface TemplateResult {
  /** Relative to `out`. */
  files: string[];
  /** The template's parameters that have no default. */
  requiredParameters: string[];
  /** For a function of your own: the variables that it needs. */
  functionEnvironment: Record<string, string> | null;
  /** The findings of the production checklist. */
  warnings: string[];
}
