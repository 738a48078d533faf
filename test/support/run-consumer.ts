import { writeFileSync } from 'node:fs';
import { dlq, tempFolder } from './cli.js';

/** Runs a consumer with these options on lines of values, from a folder where nothing is installed. */
export async function runConsumer(options: string, values: string[], flags: string[] = []) {
  const folder = tempFolder();
  writeFileSync(
    `${folder}/handler.ts`,
    `import { consumer, RetryableError, text } from 'kafka-lambda-dlq';
     export const handler = consumer({ value: text(), ${options} });`,
  );
  const archive = ['--archive', `${folder}/archive`, '--json'];
  const stdin = values.join('\n');
  const result = await dlq(['run', `${folder}/handler.ts`, '--values', '-', ...archive, ...flags], { stdin });
  return { ...result, deadLetters: (await dlq(['list', ...archive])).jsonLines() };
}
