import { join } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };

export const CHECKOUT = join(import.meta.dirname, '../..');

/** A project that sees the packed package, and every other package of the checkout. */
export const PACKED = join(CHECKOUT, '.cache/package');
export const TARBALL = join(PACKED, `${manifest.name}-${manifest.version}.tgz`);
export const UNPACKED = join(PACKED, 'node_modules', manifest.name);
