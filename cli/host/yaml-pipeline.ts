import { isYamlFile } from '../../shared/yaml/handler-module.js';
import type { PipelineFile } from '../../shared/yaml/read-pipeline.js';

/** Null for a handler in code, which then loads no YAML parser. */
export async function yamlPipeline(path: string, env: NodeJS.ProcessEnv): Promise<PipelineFile | null> {
  if (!isYamlFile(path)) return null;
  return (await import('../../shared/yaml/read-pipeline.js')).readPipeline(path, env);
}
