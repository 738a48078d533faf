/** What a user's esbuild makes of the entry points. The bundles run where no package can be found. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/cli.js';

const OPTIONAL = ['avsc', 'protobufjs', 'ajv', '@aws-sdk/client-glue'];

const IMPORTS = `
  import { avro } from './shared/entry/avro.js';
  import { debezium } from './shared/entry/cdc.js';
  import { csv } from './shared/entry/csv.js';
  import { protobuf } from './shared/entry/protobuf.js';
  import { confluentRegistry, glueRegistry, jsonSchema } from './shared/entry/registry.js';
  const registry = () => confluentRegistry({ url: 'http://127.0.0.1' });`;

async function bundle(code: string, options: BuildOptions = {}) {
  const folder = tempFolder();
  const outfile = join(folder, options.format === 'cjs' ? 'index.cjs' : 'index.mjs');
  const stdin = { contents: IMPORTS + code, resolveDir: process.cwd() };
  const { metafile } = await build({
    stdin,
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    ...options,
    metafile: true,
  });
  const files = Object.keys(Object.values(metafile.outputs)[0]!.inputs);
  return {
    packages: [...OPTIONAL, 'csv-parse'].filter((name) =>
      files.some((file) => file.includes(`node_modules/${name}/`)),
    ),
    run: () => execFileSync(process.execPath, [outfile], { cwd: folder, env: {}, encoding: 'utf8' }),
  };
}

test.each([
  ['avro({ registry: registry() })', ['avsc']],
  ['protobuf({ registry: registry() })', ['protobufjs']],
  ['jsonSchema({ registry: registry() })', ['ajv']],
  ['csv({ header: true })', ['csv-parse']],
  ['debezium()', []],
])('%s bundles only %j', async (format, packages) => {
  expect((await bundle(`console.log(${format});`)).packages).toEqual(packages);
});

test.each(['esm', 'cjs'] as const)('every format runs from a bundle as %s', async (format) => {
  const code = `const read = (format, hex) => format.decode(Buffer.from(hex, 'hex'), {});
    console.log(JSON.stringify([
      read(avro({ schema: 'int' }), '06'),
      read(protobuf({ proto: 'message M { optional int64 n = 1 [default = 9]; }' }), ''),
      read(csv({ columns: ['a'] }), '78'),
      jsonSchema({ registry: registry() }).name,
    ]));`;
  expect(JSON.parse((await bundle(code, { format })).run())).toEqual([
    3,
    { n: 9 },
    [{ a: 'x' }],
    'json-schema',
  ]);
});

test('a missing package stops start-up with its install line', async () => {
  const code = `for (const make of [() => avro({ schema: 'int' }), () => protobuf({ registry: registry() }),
      () => jsonSchema({ registry: registry() }), glueRegistry]) {
      try { make(); } catch (error) { console.log(error.code, error.message.split(': ')[1]); }
    }`;
  const lines = (await bundle(code, { external: OPTIONAL })).run().trim().split('\n');
  expect(lines).toEqual(OPTIONAL.map((name) => `MISSING_PACKAGE npm install ${name}`));
});
