import type { Discovery } from '../discovery/stored.js';
import { DISCOVERY_INTERVAL_MS } from '../limits.js';
import { type Finding, failed, problemsOr, warning } from './check.js';
import { spanInWords } from './kafka-checks.js';

/** One missed run is no fault. */
const STALE_AFTER_MS = 3 * DISCOVERY_INTERVAL_MS;

export function checkDiscovery(pattern: string, discovery: Discovery | undefined, now: number): Finding[] {
  const readTheLog =
    "Read the log of the pipeline's discovery function, and check that its schedule is enabled.";
  if (!discovery) return [failed('DISCOVERY_STALE', 'No search for topics has finished.', readTheLog)];
  const { topics, at, problems } = discovery;
  const age = spanInWords(now - at);
  return problemsOr(`Topics that match ${pattern}: ${topics.length}, as of ${age} ago.`, [
    now - at > STALE_AFTER_MS &&
      failed('DISCOVERY_STALE', `New topics were last looked for ${age} ago.`, readTheLog),
    ...problems.map((problem) =>
      failed('DISCOVERY_FAILED', problem, 'Fix what it names. The topic is then read from its start.'),
    ),
    topics.length === 0 &&
      warning(
        'NO_MATCHING_TOPIC',
        `No topic matches ${pattern}.`,
        "Check the pattern, and that the pipeline's Kafka user may describe the topics.",
      ),
  ]);
}
