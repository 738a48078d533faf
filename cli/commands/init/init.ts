import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { PIPELINE_NAME, PIPELINE_NAME_RULE } from '../../../shared/deployment/document.js';
import { usageError } from '../../errors.js';
import type { JsonOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import type { Terminal } from '../../terminal.js';
import { nextSteps, type Step } from './next-steps.js';
import { namesFor, pipelineFiles } from './pipeline-files.js';
import { surveyProject } from './project.js';
import { projectFiles } from './project-files.js';

interface InitOptions extends JsonOptions {
  name: string;
  yaml?: boolean;
}

/** False when something has the name already, be it only a dangling link. */
function writeNew(path: string, text: string): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
    return true;
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') return false;
    const reason = code === 'EEXIST' ? `${dirname(path)} is not a folder` : messageOf(cause);
    const message = `Cannot write ${path}: ${reason}. Fix that, and "dlq init" will write what is still missing.`;
    throw new DlqError('UNWRITABLE_FILE', message, { cause });
  }
}

function printSteps(terminal: Terminal, steps: Step[]): void {
  for (const [index, { say, commands, add }] of steps.entries()) {
    terminal.print(`\n${terminal.style('bold', inert(`${index + 1}. ${say}:`))}`);
    for (const line of commands ?? add?.lines ?? []) terminal.print(`     ${inert(line)}`);
  }
}

export async function init(given: string, options: InitOptions, terminal: Terminal): Promise<void> {
  if (!PIPELINE_NAME.test(options.name)) {
    throw usageError(`--name is ${JSON.stringify(options.name)}; it should be ${PIPELINE_NAME_RULE}.`);
  }
  const folder = relative('.', given) === '' ? '.' : given;
  const names = namesFor(options.name, options.yaml);
  const project = await surveyProject(folder, terminal);
  const own = pipelineFiles(names, project);

  const written: string[] = [];
  const kept: string[] = [];
  for (const [path, text] of Object.entries({ ...own, ...projectFiles(names, project) })) {
    (writeNew(join(folder, path), text) ? written : kept).push(path);
  }

  const steps = nextSteps(folder, names, project);
  if (options.json) return terminal.json({ written, kept, steps });
  for (const path of written) terminal.print(`${terminal.style('green', 'wrote')}  ${path}`);
  for (const path of kept) terminal.print(`${terminal.style('yellow', 'kept')}   ${path}`);
  printSteps(terminal, steps);
  if (kept.some((path) => path in own)) {
    terminal.note('\nSome of the files were there, and are as they were. For a new pipeline, give --name.');
  }
}
