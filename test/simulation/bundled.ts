/** Loads the simulation as one bundle, where it runs about twice as fast as in the test runner's modules. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** Replaces `right` with `wrong` in a file of `shared/`, which is named without its ending. */
export interface Change {
  file: string;
  right: string;
  wrong: string;
}

export async function bundledSimulation(change?: Change) {
  const path = change && fileURLToPath(new URL(`../../shared/${change.file}.ts`, import.meta.url));
  const changed = ({ file, right, wrong }: Change) => {
    const parts = readFileSync(path!, 'utf8').split(right);
    if (parts.length !== 2) throw new Error(`${file}.ts must hold this once: ${right}`);
    return { contents: parts.join(wrong), loader: 'ts' as const };
  };
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('simulate.ts', import.meta.url))],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    external: ['@aws-sdk/*', 'kafkajs', 'kafkajs/*', 'aws-msk-iam-sasl-signer-js'],
    plugins: [
      {
        name: 'change',
        setup: (bundler) =>
          bundler.onLoad({ filter: /\.ts$/ }, (module) =>
            change && module.path === path ? changed(change) : null,
          ),
      },
    ],
  });
  const module = { exports: {} as typeof import('./simulate.js') };
  new Function('module', 'require', outputFiles[0]!.text)(module, process.getBuiltinModule);
  return module.exports;
}
