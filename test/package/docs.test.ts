import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { CHECKOUT, PACKED } from './places.js';

const PAGES = ['.', 'docs'].flatMap((folder) =>
  readdirSync(join(CHECKOUT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name)),
);

const FENCE = /^ *```(\w*).*\n([\s\S]*?)^ *```$/gm;

const read = (page: string) => readFileSync(join(CHECKOUT, page), 'utf8');
const prose = (page: string) => read(page).replace(FENCE, '');

/** Each keeps its line numbers, so that the compiler's message points into the page. */
function samplesOf(page: string) {
  const text = read(page);
  return [...text.matchAll(FENCE)]
    .filter(([, language]) => ['ts', 'typescript'].includes(language))
    .map(({ 2: code, index }) => '\n'.repeat(text.slice(0, index).split('\n').length) + code);
}

/** As GitHub makes them. */
function anchorsOf(page: string) {
  const seen = new Map<string, number>();
  return (prose(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) => {
    const anchor = heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const earlier = seen.get(anchor) ?? 0;
    seen.set(anchor, earlier + 1);
    return earlier > 0 ? `${anchor}-${earlier}` : anchor;
  });
}

function linksOf(page: string) {
  const text = prose(page).replace(/`[^`\n]*`/g, '');
  return text.match(/(?<=\]\()[^)\s]+|(?<=(?:src|srcset|href)=")[^"]+|(?<=^\[.+\]: )\S+/gm) ?? [];
}

test('every TypeScript sample compiles against the packed types', () => {
  const folder = join(PACKED, 'samples');
  mkdirSync(folder, { recursive: true });
  const files = PAGES.flatMap((page) =>
    samplesOf(page).map((code, index) => {
      const file = `${page.replace(/[\\/]/, '-')}-${index + 1}.ts`;
      writeFileSync(join(folder, file), code);
      return file;
    }),
  );
  expect(files.length).toBeGreaterThan(10);
  const compilerOptions = {
    target: 'ES2023',
    module: 'NodeNext',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  const { status, stdout } = spawnSync(join(CHECKOUT, 'node_modules/.bin/tsc'), { cwd: folder });
  expect(String(stdout)).toBe('');
  expect(status).toBe(0);
});

test('every relative link leads to a file, and to a heading in it', () => {
  const links = PAGES.flatMap((page) => linksOf(page).map((link) => ({ page, link })));
  expect(links.length).toBeGreaterThan(10);
  const broken = links.filter(({ page, link }) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [path, anchor] = decodeURI(link).split('#');
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(CHECKOUT, target))) return true;
    return Boolean(anchor) && target.endsWith('.md') && !anchorsOf(target).includes(anchor);
  });
  expect(broken.map(({ page, link }) => `${page}: ${link}`)).toEqual([]);
});
