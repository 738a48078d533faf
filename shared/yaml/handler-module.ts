/** Lets a YAML file stand where a handler's file does. It loads no parser. */
import { fileURLToPath } from 'node:url';
import type { PipelineDefinition } from './definition.js';

export const isYamlFile = (path: string): boolean => /\.ya?ml$/i.test(path);

/** The source of the module that the file stands for, to be bundled like any handler. */
export function handlerModule(definition: PipelineDefinition): string {
  // The ES module, also when this is the CommonJS copy, so that the bundle can be split.
  const ending = import.meta.url.endsWith('.ts') ? 'ts' : 'js';
  const runtime = fileURLToPath(new URL(`runtime/yaml-consumer.${ending}`, import.meta.url));
  return `import { yamlConsumer } from ${JSON.stringify(runtime)};
export const handler = yamlConsumer(${JSON.stringify(definition)});
`;
}
