import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { tempFolder } from '../support/cli.js';

const CHECKOUT = join(import.meta.dirname, '../..');

/** The handlers under a heading of docs/recipes.md. `save` stands for the function that they only declare. */
export async function recipe(heading: string, save?: (...args: any[]) => unknown) {
  const sections = readFileSync(join(CHECKOUT, 'docs/recipes.md'), 'utf8').split(/^## /m);
  const samples = sections
    .find((section) => section.startsWith(heading))
    ?.match(/(?<=^```ts\n)[\s\S]*?(?=^```)/gm);
  if (!samples) throw new Error(`There is no recipe "${heading}"`);

  const folder = tempFolder();
  symlinkSync(join(CHECKOUT, 'node_modules'), join(folder, 'node_modules'));
  vi.stubGlobal('save', save);
  const entry = JSON.stringify(join(CHECKOUT, 'shared/entry/index.ts'));
  return Promise.all(
    samples.map(async (code, index) => {
      const file = join(folder, `handler-${index}.ts`);
      writeFileSync(file, code.replace("'kafka-lambda-dlq'", entry));
      return (await import(file)).handler;
    }),
  );
}
