import { extname, join, parse } from 'node:path';
import { parse as parseYaml } from 'yaml';
import { messageOf } from '../../../shared/base/dlq-error.js';
import type { TemplateRequest, TemplateResult } from '../../../shared/ops/template-request.js';
import { isYamlFile } from '../../../shared/yaml/handler-module.js';
import { usageError } from '../../errors.js';
import { readText, unreadable } from '../../input/user-file.js';
import type { JsonOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import type { Terminal } from '../../terminal.js';

export interface TemplateOptions extends JsonOptions, Omit<TemplateRequest, 'props'> {
  ownFunction?: boolean;
  name?: string;
  topic?: string[];
  timeout?: string;
  props?: string;
}

type Props = TemplateRequest['props'];

/** The package's `./cdk` entry: its source in a checkout, and CommonJS once built. It says so where CDK is missing. */
function loadCdkEntry(): Promise<{ writeTemplate(request: TemplateRequest): TemplateResult }> {
  const ending = extname(import.meta.url) === '.ts' ? 'ts' : 'cjs';
  return import(new URL(`../../../infra/index.${ending}`, import.meta.url).href);
}

async function readProps(path: string, terminal: Terminal): Promise<Props> {
  const text = await readText(path, terminal);
  let props: unknown;
  try {
    props = parseYaml(text.replace(/\r\n?/g, '\n')) ?? {};
  } catch (error) {
    throw unreadable(path, messageOf(error).replace(/:?\n.*/s, ''));
  }
  if (typeof props === 'object' && !Array.isArray(props)) return props as Props;
  throw unreadable(path, 'it should map the names of props to their values, as in "batchSize: 500"');
}

/** A flag wins over the file, and the file over a default. */
async function propsOf(
  entry: string | undefined,
  options: TemplateOptions,
  terminal: Terminal,
): Promise<Props> {
  if (Boolean(entry) === Boolean(options.ownFunction)) {
    throw usageError("Give either the handler's file, or --own-function for a function that you define.");
  }
  const file = options.props ? await readProps(options.props, terminal) : {};
  const name = options.name ?? file.name ?? (entry && parse(entry).name);
  const timeout = options.timeout ?? file.timeout;
  if (!entry && !(name && timeout)) {
    throw usageError(
      "--own-function needs --name, and --timeout with your function's timeout, from which the retry queue's follows.",
    );
  }
  // A pipeline in YAML names its own topics.
  const namesTopics = file.topicPattern !== undefined || isYamlFile(entry ?? '');
  return {
    ...file,
    entry,
    name,
    timeout,
    topic: options.topic ?? file.topic ?? (namesTopics ? undefined : name),
  };
}

export async function template(
  entry: string | undefined,
  options: TemplateOptions,
  terminal: Terminal,
): Promise<void> {
  const props = await propsOf(entry, options, terminal);
  const result = (await loadCdkEntry()).writeTemplate({ ...options, props });
  const files = result.files.map((file) => join(options.out, file));
  for (const warning of result.warnings) terminal.note(`Warning: ${warning}`);
  if (options.json) return terminal.json({ ...result, files });
  for (const file of files) terminal.print(inert(file));
  terminal.note(`\nDeploy it with the parameters ${result.requiredParameters.join(', ')}.`);
  for (const [name, value] of Object.entries(result.functionEnvironment ?? {})) {
    terminal.note(
      `Give your function the variable ${name}=${value}. The stack attaches its policy to the function's role.`,
    );
  }
  terminal.note('Next: docs/sam-and-terraform.md in kafka-lambda-dlq');
}
