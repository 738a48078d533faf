/** The settings of a function that the construct does not define, and so cannot give a variable. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import {
  CODE_VERSION_CHARS,
  PIPELINE_VARIABLE,
  readSettings,
  SETTINGS_VARIABLE,
  type Settings,
  settingsParameterName,
} from '../../deployment/settings.js';
import { Parameters } from './parameters.js';

function* ownFiles(folder: string): Iterable<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true }).sort((a, b) =>
    a.name < b.name ? -1 : 1,
  )) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* ownFiles(path);
    else if (entry.isFile() && /\.([cm]?[jt]s|json)$/.test(entry.name)) yield path;
  }
}

/** The function is deployed apart from its pipeline, so only its own files tell that its code has changed. */
function codeVersionOf(folder: string): string {
  const hash = createHash('sha256');
  for (const file of ownFiles(folder)) hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, CODE_VERSION_CHARS);
}

export async function fetchSettings(pipeline: string): Promise<Settings> {
  const name = settingsParameterName(pipeline);
  const missing = (reason: string, cause?: unknown): DlqError =>
    new DlqError(
      'NO_SETTINGS',
      `This function's ${PIPELINE_VARIABLE} is "${pipeline}", and the SSM parameter ${name} ${reason}`,
      { cause },
    );
  const json = await new Parameters().get(name).catch((cause) => {
    throw missing(
      `could not be read: ${messageOf(cause)}. The function needs the pipeline's policy, and a route to SSM.`,
      cause,
    );
  });
  if (json === null) throw missing('does not exist. Check the name, and deploy the pipeline.');
  const settings = readSettings({ [SETTINGS_VARIABLE]: json });
  const folder = process.env.LAMBDA_TASK_ROOT;
  return folder ? { ...settings, codeVersion: codeVersionOf(folder) } : settings;
}
