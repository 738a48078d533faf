import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { tempFolder } from '../support/cli.js';

const CHECKOUT = join(import.meta.dirname, '../..');

/** The handlers under a heading of docs/recipes.md. `save` stands for the function that they only declare. */
export async function recipe(heading: string, save?: (...args: any[]) => unknown) {
  vi.stubGlobal('save', save);
  return (await samples('recipes.md', heading)).map(({ handler }) => handler);
}

/** Runs the TypeScript under a heading of a page, and gives each sample's exports. */
export async function samples(page: string, heading: string) {
  const sections = readFileSync(join(CHECKOUT, 'docs', page), 'utf8').split(/^## /m);
  const codes = sections
    .find((section) => section.startsWith(heading))
    ?.match(/(?<=^```ts\n)[\s\S]*?(?=^```)/gm);
  if (!codes) throw new Error(`There is no recipe "${heading}"`);

  const folder = tempFolder();
  symlinkSync(join(CHECKOUT, 'node_modules'), join(folder, 'node_modules'));
  const entry = (_: string, name = 'index') => JSON.stringify(join(CHECKOUT, `shared/entry/${name}.ts`));
  return Promise.all(
    codes.map(async (code, index) => {
      const file = join(folder, `handler-${index}.ts`);
      writeFileSync(file, code.replace(/'kafka-lambda-dlq(?:\/(\w+))?'/g, entry));
      return import(file);
    }),
  );
}
