import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path/posix';
import { expect, test } from 'vitest';

/** Each imports only those before it. Those in one line may import each other. */
const ORDER = [
  ['needs-cdk', 'iam/'],
  ['source/', 'network/'],
  ['plan/'],
  ['bundling/'],
  ['storage/'],
  ['functions/'],
  ['mappings/', 'replay/', 'monitoring/'],
  ['platform/'],
  ['set-up/', 'operations/'],
  ['kafka-platform'],
  ['kafka-pipeline'],
  ['template/'],
  ['index'],
  ['example/'],
];

const placeOf = (file) => ORDER.findIndex((line) => line.some((start) => file.startsWith(start)));
const files = readdirSync('infra', { recursive: true, encoding: 'utf8' }).filter((file) =>
  file.endsWith('.ts'),
);
const importsOf = (file) =>
  [...readFileSync(join('infra', file), 'utf8').matchAll(/'(\.\.?\/[^']+)\.js';/g)]
    .map(([, name]) => `${join(dirname(file), name)}.ts`)
    .filter((target) => files.includes(target));
const imports = new Map(files.map((file) => [file, importsOf(file)]));

test('the folders of infra import one way, and none below the constructs imports them', () => {
  expect(files.filter((file) => placeOf(file) < 0)).toEqual([]);
  const pairs = [...imports].flatMap(([file, targets]) => targets.map((target) => [file, target]));
  expect(pairs.length).toBeGreaterThan(files.length);
  expect(pairs.filter(([file, target]) => placeOf(target) > placeOf(file))).toEqual([]);
});
