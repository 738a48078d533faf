import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

test('each form of handler gets its types with no annotation, and two forms together do not compile', () => {
  const declarations = readdirSync(path('../../shared'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.d.ts'))
    .map((file) => path(`../../shared/${file}`));
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --target ES2023 --module NodeNext --types node';
  const { status, stdout } = spawnSync(path('../../node_modules/.bin/tsc'), [
    ...flags.split(' '),
    path('handler-types.ts'),
    ...declarations,
  ]);
  expect(String(stdout)).toBe('');
  expect(status).toBe(0);
});
