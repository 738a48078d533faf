/** Packs the checkout once for all the test files. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CHECKOUT, PACKED, TARBALL, UNPACKED } from './places.js';

export default function setup(): void {
  rmSync(PACKED, { recursive: true, force: true });
  mkdirSync(UNPACKED, { recursive: true });
  // Without a manifest of its own, the package's name would mean the checkout here.
  writeFileSync(join(PACKED, 'package.json'), '{ "type": "module" }');
  execFileSync('npm', ['pack', '--pack-destination', PACKED], { cwd: CHECKOUT, stdio: 'pipe' });
  execFileSync('tar', ['-xzf', TARBALL, '-C', UNPACKED, '--strip-components=1']);
}
