import { messageOf } from '../../shared/base/dlq-error.js';
import { bundleModule, notLoaded } from './bundle.js';
import { importCompiled } from './module-exports.js';

/** The exports of a user's TypeScript or JavaScript module, loaded into this process. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  const bundle = await bundleModule(path);
  // Not sooner: the module may import parts of itself later.
  process.once('exit', bundle.remove);
  try {
    return await importCompiled(bundle.module);
  } catch (error) {
    throw notLoaded(path, `it threw while loading: ${messageOf(error)}`);
  }
}
