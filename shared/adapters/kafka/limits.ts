/** The Kafka adapters' bounds, each with its reason. */
import { MIB, SECOND } from '../../base/limits.js';

/** For the socket, TLS and SASL together. A small function spends seconds of it loading the IAM signer. */
export const CONNECT_TIMEOUT_MS = 10 * SECOND;
/** The next broker is asked after this long, so that one dead zone does not use up a send's time. */
export const NEXT_BROKER_AFTER_MS = 300;
export const REQUEST_TIMEOUT_MS = 20 * SECOND;

/** A function may have been frozen for as long as its connection was quiet, so the connection is tested first. */
export const PROBE_AFTER_IDLE_MS = SECOND;
export const PROBE_TIMEOUT_MS = SECOND;
/** Not worth testing: a NAT gateway forgets a connection after 350 s, and tells nobody. */
export const IDLE_MAX_MS = 300 * SECOND;

/** Added partitions are seen within this long. A moved leader is seen at once. */
export const METADATA_MAX_AGE_MS = 30 * SECOND;

/** Enough for one dead socket and one moved leader. An outage must fail fast: the caller can defer the write. */
export const CONNECTION_RETRIES = 2;
/** For what the broker calls transient, such as an election. The waits add up to about eight seconds. */
export const BROKER_RETRIES = 12;
/** A cluster takes a broker for dead after nine seconds by default, and then moves its partitions. */
export const FAILOVER_WAIT_MS = 15 * SECOND;
/** MSK limits new IAM connections by the second. The waits double, and are spread so that functions do not collide again. */
export const THROTTLED_RETRIES = 3;
export const THROTTLED_FIRST_WAIT_MS = SECOND;
export const RETRY_FIRST_WAIT_MS = 25;
export const RETRY_MAX_WAIT_MS = SECOND;

/** Under a broker's default `max.message.bytes`, which bounds a batch. A topic that takes less gets halves. */
export const BATCH_MAX_BYTES = 1_000_000;
/** A produce request takes no further batch once it is this large. */
export const REQUEST_MAX_BYTES = MIB;
/** A broker hangs up on a request past 100 MiB without saying why, so such a message is refused here. */
export const MESSAGE_MAX_BYTES = 96 * MIB;

export const FETCH_MAX_BYTES = MIB;
/** Tiered storage before Kafka 3.8 gives nothing unless the fetch lets the broker wait. */
export const REMOTE_FETCH_WAIT_MS = 5 * SECOND;
/** A quota's window is 11 seconds by default. This outlasts three, and ends within a gateway function's minute. */
export const EMPTY_FETCHES_MAX_MS = 40 * SECOND;
/** A page as JSON, so that it fits a function's 6 MB response. */
export const PAGE_MAX_BYTES = 3 * MIB;
/** A few compressed bytes can claim gigabytes. */
export const INFLATED_MAX_BYTES = 128 * MIB;
