import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path/posix';
import { expect, test } from 'vitest';

/** A layer imports only those before it. Folders in one line may import each other. */
const LAYERS = [
  ['shared/base'],
  ['shared/record', 'shared/ports'],
  ['shared/failure'],
  ['shared/formats'],
  ['shared/envelope', 'shared/interop'],
  ['shared/ledger'],
  ['shared/pipeline'],
  ['shared/archive'],
  ['shared/replay'],
  ['shared/deployment'],
  ['shared/erase'],
  ['shared/ops'],
  ['shared/adapters'],
  ['shared/wiring'],
  ['shared/otel', 'shared/postgres', 'shared/yaml', 'shared/testing'],
  ['shared/entry'],
];
/** The programs use `shared/`, and nothing of another line. */
const PROGRAMS = [['functions'], ['infra'], ['cli', 'console']];
const SDK = /^(@aws-sdk\/|@smithy\/|kafkajs|aws-msk-iam-sasl-signer-js)/;

const placeIn = (lines, path) => lines.findIndex((line) => line.some((folder) => path.startsWith(folder)));

const sources = ['shared', ...PROGRAMS.flat()]
  .flatMap((top) => readdirSync(top, { recursive: true }).map((file) => join(top, String(file))))
  .filter((file) => /\.(ts|tsx|cts)$/.test(file));

const imports = sources.flatMap((file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:^(?:import|export|\}) [^'\n]*from |import\()'([^']+)'/gm)].map(
    ([, name]) => ({ file, target: name.startsWith('.') ? join(dirname(file), name) : name }),
  ),
);

test('every source file is in a layer or a program', () => {
  expect(sources.filter((file) => placeIn([...LAYERS, ...PROGRAMS], file) < 0)).toEqual([]);
  expect(imports.length).toBeGreaterThan(sources.length);
});

test('imports point one way', () => {
  const wrong = imports.filter(({ file, target }) => {
    if (placeIn(PROGRAMS, target) >= 0) return placeIn(PROGRAMS, target) !== placeIn(PROGRAMS, file);
    return placeIn(PROGRAMS, file) < 0 && placeIn(LAYERS, target) > placeIn(LAYERS, file);
  });
  expect(wrong).toEqual([]);
});

test('only adapters import an SDK', () => {
  expect(
    imports.filter(({ file, target }) => SDK.test(target) && !file.startsWith('shared/adapters/')),
  ).toEqual([]);
});

test('no files import each other in a circle, not even for a type', () => {
  const moduleOf = (path) => path.replace(/\.\w+$/, '');
  let left = imports.map(({ file, target }) => [moduleOf(file), moduleOf(target)]);
  // An import is in no circle if nothing imports its file, or its target imports nothing.
  for (let before = 0; before !== left.length; ) {
    before = left.length;
    const [importers, imported] = [0, 1].map((side) => new Set(left.map((pair) => pair[side])));
    left = left.filter(([file, target]) => imported.has(file) && importers.has(target));
  }
  expect(left.map((pair) => pair.join(' imports '))).toEqual([]);
});
