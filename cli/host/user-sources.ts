/** Reads source files for the bundle, so that each still knows where it is and can find the files beside it. */
import { readFile } from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Loader, Plugin } from 'esbuild';
import { fileText } from '../../shared/formats/file-text.js';

const FACTS = '__dlqFile';

/** For esbuild's `define`. Each file that uses one of these declares `FACTS` for itself. */
export const FILE_FACTS = {
  'import.meta': FACTS,
  __dirname: `${FACTS}.dirname`,
  __filename: `${FACTS}.filename`,
};

export function userSources(): Plugin {
  return {
    name: 'user-sources',
    setup(build): void {
      build.onLoad({ filter: /\.[cm]?[jt]sx?$/i, namespace: 'file' }, async ({ path }) => {
        const source = fileText(await readFile(path)).replace(/^#!.*/, '');
        const loader = extname(path)
          .toLowerCase()
          .replace(/^\.[cm]?/, '') as Loader;
        if (!Object.keys(FILE_FACTS).some((name) => source.includes(name)))
          return { contents: source, loader };
        const facts = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
        // On the first line, so that line numbers hold.
        return { contents: `var ${FACTS} = ${JSON.stringify(facts)};${source}`, loader };
      });
    },
  };
}
