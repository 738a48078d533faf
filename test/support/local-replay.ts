import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { tempFolder } from './cli.js';
import { archiveOf } from './dead-letters.js';

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The outputs that local replays and `dlq dev` have kept in this archive, in their order. */
export function keptOutputs(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => /outputs.*gz$/.test(name));
  const lines = files.sort().flatMap((name) =>
    gunzipSync(readFileSync(join(folder, name)))
      .toString()
      .split('\n'),
  );
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** An archive and a handler for `dlq replay`. It refuses the value `bad`, does `more`, and notes each id that it has processed. */
export async function localReplay(envelopes, more = '', options = '') {
  const folder = tempFolder();
  const [handler, effects] = [join(folder, 'handler.ts'), join(folder, 'effects')];
  writeFileSync(
    handler,
    `import { appendFileSync } from 'node:fs';
    import { BusinessRuleError, consumer, text } from ${JSON.stringify(inProject('shared/entry/index.ts'))};
    export const handler = consumer({ value: text(), ${options} async process({ id, value }, { publish }) {
      if (value === 'bad') throw new BusinessRuleError('still bad');
      ${more}
      appendFileSync(${JSON.stringify(effects)}, id + '\\n');
    } });`,
  );
  const archive = ['--archive', await archiveOf(envelopes)];
  const processed = () => (existsSync(effects) ? readFileSync(effects, 'utf8').split('\n').slice(0, -1) : []);
  return {
    folder,
    archive,
    processed,
    handler: ['--handler', handler],
    replay: ['replay', ...archive, '--from', '1h', '--handler', handler],
  };
}
