import { createRequire } from 'node:module';
import { join } from 'node:path';
import { DlqError } from '../base/dlq-error.js';

/**
 * Loads a package that users install only if they need it. `loader` is a CommonJS module whose `load` requires
 * it inside a `try`: that is synchronous, so a missing package stops start-up and fails no record, and a bundler
 * includes the package where it is installed and lets it be where it is not.
 */
export function optionalPackage<T>(loader: object, name: string, neededBy: string): T {
  // In an ES module bundle, CommonJS code can reach Node's own modules only through a global `require`.
  const lend = !('require' in globalThis);
  if (lend) globalThis.require = createRequire(join(process.cwd(), 'index.js'));
  try {
    const { exports, error } = (loader as { load(): { exports?: T; error?: NodeJS.ErrnoException } }).load();
    if (exports) return exports;
    if (error?.code !== 'MODULE_NOT_FOUND') throw error;
    const message = `${neededBy} needs the package ${name}. Install it: npm install ${name}`;
    throw new DlqError('MISSING_PACKAGE', message, { cause: error });
  } finally {
    if (lend) Reflect.deleteProperty(globalThis, 'require');
  }
}
