/** The defaults and bounds that several parts of the construct share. */
import { Duration } from 'aws-cdk-lib';
import { Runtime } from 'aws-cdk-lib/aws-lambda';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';

/** Room for several records that each take the handler's default 30 s, yet a hung batch is noticed soon. */
export const DEFAULT_TIMEOUT: Duration = Duration.minutes(2);
/** Of a function that sets none. */
export const LAMBDA_DEFAULT_TIMEOUT: Duration = Duration.seconds(3);
/** Lambda refuses a Kafka mapping on a function that may run longer. */
export const MAX_TIMEOUT: Duration = Duration.minutes(14);
/** Holds a full 6 MB batch with its decoded values, and comes with more than half a core. */
export const DEFAULT_MEMORY_MB = 1024;
export const HELPER_TIMEOUT: Duration = Duration.minutes(1);

/** What Lambda accepts in provisioned mode, for a mapping and for a poller group. */
export const POLLERS = { highestMinimum: 200, defaultMaximum: 200, highestMaximum: 2000 } as const;
/** The longest that SQS keeps a message. */
export const QUEUE_RETENTION: Duration = Duration.days(14);

/** A quarter: long enough for a fix that waits on another team's release. */
export const DEFAULT_ARCHIVE_RETENTION: Duration = Duration.days(90);
export const DEFAULT_LOG_RETENTION: RetentionDays = RetentionDays.ONE_MONTH;

/** The newest that the package is tested on. */
export const RUNTIME: Runtime = Runtime.NODEJS_24_X;
