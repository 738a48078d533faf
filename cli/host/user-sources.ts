/** Reads source files for the bundle, so that each still knows where it is and can find the files beside it. */
import { readFile } from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Loader, Plugin } from 'esbuild';

const FACTS = '__dlqFile';

/** For esbuild's `define`. Each file that uses one of these declares `FACTS` for itself. */
export const FILE_FACTS = {
  'import.meta': FACTS,
  __dirname: `${FACTS}.dirname`,
  __filename: `${FACTS}.filename`,
};

function decode(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

export function userSources(): Plugin {
  return {
    name: 'user-sources',
    setup(build): void {
      build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async ({ path }) => {
        const source = decode(await readFile(path)).replace(/^#!.*/, '');
        const loader = extname(path).replace(/^\.[cm]?/, '') as Loader;
        if (!Object.keys(FILE_FACTS).some((name) => source.includes(name)))
          return { contents: source, loader };
        const facts = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
        // On the first line, so that line numbers hold.
        return { contents: `var ${FACTS} = ${JSON.stringify(facts)};${source}`, loader };
      });
    },
  };
}
