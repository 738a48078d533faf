import { Token } from 'aws-cdk-lib';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { ENDPOINT_SERVICES, type EndpointService } from '../network/endpoints.js';

const MSK_AUTH = ['iam', 'scram', 'mtls', 'tls', 'plaintext'] as const;
const SELF_MANAGED_AUTH = ['scram', 'scram-sha-256', 'plain', 'mtls', 'tls', 'plaintext'] as const;
export const AUTH_WITHOUT_SECRET: readonly string[] = ['iam', 'tls', 'plaintext'];

/** `scram` is SCRAM-SHA-512. */
export type MskAuth = (typeof MSK_AUTH)[number];
/** `scram` is SCRAM-SHA-512, and `plain` is SASL/PLAIN over TLS. */
export type SelfManagedAuth = (typeof SELF_MANAGED_AUTH)[number];

export interface KafkaNetworkProps {
  /** Where the functions run. @default the VPC's private subnets, else its isolated ones */
  readonly vpcSubnets?: SubnetSelection;
  /**
   * The brokers' security groups, which are opened to the functions on the brokers' port.
   * @default for MSK the cluster's first, looked up at deploy time; otherwise none
   */
  readonly securityGroups?: readonly ISecurityGroup[];
  /** False leaves the brokers' security groups alone. @default true */
  readonly openSecurityGroups?: boolean;
  /**
   * For subnets without NAT: `create` adds the VPC endpoints that the pipeline needs, and `existing` says that the
   * VPC has them or another way out. A list such as `['sqs', 'sts']` adds those, and says that the VPC has the rest.
   * @default synth fails if the subnets plainly have no way to AWS's services
   */
  readonly endpoints?: 'create' | 'existing' | readonly EndpointService[];
  /** Where new interface endpoints go. @default the functions' subnets, one for each zone */
  readonly endpointSubnets?: SubnetSelection;
}

export interface MskSourceProps extends KafkaNetworkProps {
  /** A provisioned or Serverless cluster. */
  readonly clusterArn: string;
  /** The cluster's VPC. */
  readonly vpc: IVpc;
  /** @default 'iam' */
  readonly auth?: MskAuth;
  /** For `scram`: `{ username, password }`. For `mtls`: `{ certificate, privateKey }`, unencrypted. */
  readonly secret?: ISecret;
  /** As `host:port`. @default looked up at deploy time */
  readonly brokers?: string | readonly string[];
}

export interface SelfManagedSourceProps extends KafkaNetworkProps {
  /** As `host:port`, in a list or separated by commas. */
  readonly brokers: string | readonly string[];
  readonly auth: SelfManagedAuth;
  /** For SASL: `{ username, password }`. For `mtls`: `{ certificate, privateKey }`, unencrypted. */
  readonly secret?: ISecret;
  /** `{ certificate }`, where the brokers' certificates come from a private CA. */
  readonly rootCaSecret?: ISecret;
  /** @default the brokers are reached over the internet */
  readonly vpc?: IVpc;
}

/** @internal */
export interface SourceDetails extends KafkaNetworkProps {
  readonly clusterArn?: string;
  readonly brokers?: readonly string[];
  readonly auth: MskAuth | SelfManagedAuth;
  readonly secret?: ISecret;
  readonly rootCaSecret?: ISecret;
  readonly vpc?: IVpc;
}

/** A Kafka cluster and the way into it. One source can serve several pipelines. */
export class KafkaSource {
  /** @example KafkaSource.msk({ clusterArn, vpc }) */
  static msk(props: MskSourceProps): KafkaSource {
    const { clusterArn, auth = 'iam' } = props;
    if (!Token.isUnresolved(clusterArn) && !CLUSTER_ARN.test(clusterArn)) {
      throw invalidOption(
        'clusterArn',
        `is "${clusterArn}"; it should read arn:aws:kafka:REGION:ACCOUNT:cluster/NAME/UUID`,
      );
    }
    if (!props.vpc) throw invalidOption('vpc', "is required: the functions produce from the cluster's VPC");
    checkAuth(auth, MSK_AUTH, props.secret);
    const brokers = props.brokers === undefined ? undefined : brokerList(props.brokers);
    return new KafkaSource({ ...props, auth, brokers });
  }

  /** @example KafkaSource.selfManaged({ brokers: 'kafka.example.com:9092', auth: 'plain', secret }) */
  static selfManaged(props: SelfManagedSourceProps): KafkaSource {
    checkAuth(props.auth, SELF_MANAGED_AUTH, props.secret);
    if (props.rootCaSecret) checkFullArn('rootCaSecret', props.rootCaSecret);
    if (props.rootCaSecret && props.auth === 'plaintext') {
      throw invalidOption('rootCaSecret', 'has no use without TLS; remove it, or set auth to "tls"');
    }
    if (!props.vpc) {
      const stray = (['vpcSubnets', 'securityGroups', 'endpoints', 'endpointSubnets'] as const).find(
        (name) => props[name],
      );
      if (stray) throw invalidOption(stray, 'needs "vpc"');
      if (!props.secret) {
        throw invalidOption(
          'vpc',
          `is required with auth "${props.auth}": Lambda reads brokers on the internet only with credentials`,
        );
      }
    }
    return new KafkaSource({ ...props, brokers: brokerList(props.brokers) });
  }

  /** @internal */
  readonly _details: SourceDetails;

  private constructor(details: SourceDetails) {
    checkEndpoints(details);
    this._details = details;
  }
}

const CLUSTER_ARN = /^arn:[^:]+:kafka:[^:]+:\d{12}:cluster\/[^/]+\/[^/]+$/;
const BROKER = /^[A-Za-z0-9][A-Za-z0-9.-]*:\d{1,5}$/;

function checkEndpoints({ endpoints, endpointSubnets }: KafkaNetworkProps): void {
  const isList =
    Array.isArray(endpoints) && endpoints.every((service) => ENDPOINT_SERVICES.includes(service));
  if (!isList && ![undefined, 'create', 'existing'].includes(endpoints as string)) {
    throw invalidOption(
      'endpoints',
      `is ${JSON.stringify(endpoints)}; use "create" or "existing", or list some of ${ENDPOINT_SERVICES.join(', ')}`,
    );
  }
  if (endpointSubnets && !isList && endpoints !== 'create') {
    throw invalidOption('endpointSubnets', 'has a use only where "endpoints" creates some');
  }
}

function checkAuth(auth: string, known: readonly string[], secret: ISecret | undefined): void {
  if (!known.includes(auth)) throw invalidOption('auth', `is "${auth}"; use one of ${known.join(', ')}`);
  if (!AUTH_WITHOUT_SECRET.includes(auth)) {
    if (!secret) throw invalidOption('secret', `is required with auth "${auth}"`);
    checkFullArn('secret', secret);
  } else if (secret) {
    const fitting = known.filter((kind) => !AUTH_WITHOUT_SECRET.includes(kind));
    throw invalidOption('secret', `has no use with auth "${auth}"; set auth to one of ${fitting.join(', ')}`);
  }
}

function checkFullArn(option: string, secret: ISecret): void {
  if (secret.secretFullArn) return;
  throw invalidOption(
    option,
    "has no complete ARN, which Lambda's mapping needs; import it with Secret.fromSecretCompleteArn",
  );
}

function brokerList(given: string | readonly string[] | undefined): readonly string[] {
  if (Array.isArray(given) && Token.isUnresolved(given)) {
    throw invalidOption('brokers', 'is a list known only at deploy time; pass Fn.join(",", list)');
  }
  const brokers = [given ?? []]
    .flat()
    .flatMap((entry) => (Token.isUnresolved(entry) ? [entry] : entry.split(/[\s,;]+/)))
    .filter(Boolean)
    // Listeners are often copied with their protocol, as in SASL_SSL://host:9092.
    .map((broker) => broker.replace(/^\w+:\/\//, ''));
  if (brokers.length === 0) throw invalidOption('brokers', 'needs at least one host:port');
  for (const broker of brokers) {
    if (!Token.isUnresolved(broker) && !BROKER.test(broker)) {
      throw invalidOption('brokers', `has "${broker}", which is not host:port`);
    }
  }
  return brokers;
}
