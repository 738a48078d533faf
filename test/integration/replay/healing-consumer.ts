/** A deployed handler whose bugs are in its code, so that only a deploy fixes one. Each call leaves a line in a file. */
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { BusinessRuleError, consumer, json, RetryableError } from '../../../shared/entry/index.js';

/** Set when the handler is bundled. */
declare const BROKEN_RULES: string;

const folder = process.env.TEST_FOLDER as string;

export const handler = consumer({
  value: json(),
  retry: { attempts: 1, delay: 1000, jitter: false },
  breaker: { keys: 3, maxPause: 2000 },
  process(record) {
    const { id, breaks } = record.value as { id: string; breaks?: string };
    appendFileSync(join(folder, 'effects.jsonl'), `${JSON.stringify({ id })}\n`);
    if (existsSync(join(folder, 'down'))) throw new RetryableError('the dependency answered 503');
    if (breaks && BROKEN_RULES.includes(breaks)) throw new BusinessRuleError(`breaks the ${breaks} rule`);
  },
});
