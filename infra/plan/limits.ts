/** The construct's defaults and bounds, each with its reason. */
import { Duration } from 'aws-cdk-lib';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';

/** Room for several records that each take the handler's default 30 s, yet a hung batch is noticed soon. */
export const DEFAULT_TIMEOUT: Duration = Duration.minutes(2);
/** Of a function that sets none. */
export const LAMBDA_DEFAULT_TIMEOUT: Duration = Duration.seconds(3);
/** Lambda refuses a Kafka mapping on a function that may run longer. */
export const MAX_TIMEOUT: Duration = Duration.minutes(14);
/** A fifth of an invocation is kept for storing outcomes, and loading the SDKs for that takes about a second. */
export const MIN_EXISTING_TIMEOUT: Duration = Duration.seconds(10);
/** Holds a full 6 MB batch with its decoded values, and comes with more than half a core. */
export const DEFAULT_MEMORY_MB = 1024;
export const HELPER_MEMORY_MB = 512;
export const HELPER_TIMEOUT: Duration = Duration.minutes(1);

export const DEFAULT_BATCH_SIZE = 100;
export const MAX_BATCHING_WINDOW: Duration = Duration.minutes(5);
/** Lambda's quota is 5 filters a mapping, and can be raised to this. */
export const MAX_FILTERS = 10;
/** What Lambda accepts in provisioned mode. The most also defaults to 200. */
export const POLLERS = { highestMinimum: 200, defaultMaximum: 200, highestMaximum: 2000 } as const;

/** A larger batch from SQS needs a batching window, which would delay every retry. */
export const QUEUE_BATCH_SIZE = 10;
/** A dependency that is recovering gets at most this many batches at once from the queue. */
export const DEFAULT_RETRY_CONCURRENCY = 5;
/** What Lambda accepts as a mapping's maximum concurrency. */
export const RETRY_CONCURRENCY_RANGE = [2, 1000] as const;
/** The longest that SQS keeps a message. */
export const QUEUE_RETENTION: Duration = Duration.days(14);

/** A quarter: long enough for a fix that waits on another team's release. */
export const DEFAULT_ARCHIVE_RETENTION: Duration = Duration.days(90);
export const DEFAULT_LOG_RETENTION: RetentionDays = RetentionDays.ONE_MONTH;
export const DEFAULT_DLQ_PARTITIONS = 6;
export const DEFAULT_DLQ_RETENTION: Duration = Duration.days(7);

/** Every topic adds to the SSM parameter (8 KB), the environment (4 KB) and the roles' policies (10 KB). */
export const MAX_TOPICS = 20;
