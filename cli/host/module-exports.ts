import { pathToFileURL } from 'node:url';

/** A compiled module's exports. Those of a CommonJS source arrive as its default export. */
export async function importCompiled(file: string): Promise<Record<string, unknown>> {
  const namespace = await import(pathToFileURL(file).href);
  const isCommonJs = Object.keys(namespace).join() === 'default' && typeof namespace.default === 'object';
  return isCommonJs ? { ...namespace.default } : { ...namespace };
}
