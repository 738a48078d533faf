import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Names } from './pipeline-files.js';
import type { Project } from './project.js';
import { appCommand, LOCAL_ARCHIVE, NODE_TEST_SCRIPT, stackLines } from './project-files.js';

/** Commands to run, or lines to add to a file. */
export interface Step {
  say: string;
  commands?: string[];
  add?: { file: string; lines: string[] };
}

const OWN_NAME = 'kafka-lambda-dlq';

/** The package is on no registry, so a project that lacks it gets a tarball of the copy that is running. */
function ownInstall(): string[] {
  const require = createRequire(import.meta.url);
  const manifest = require.resolve(`${OWN_NAME}/package.json`);
  return [
    shellCommand(['npm', 'pack', '--ignore-scripts', '--silent', dirname(manifest)]),
    `npm install ./${OWN_NAME}-${require(manifest).version}.tgz`,
  ];
}

function installCommands(
  { packages, cdkApp, testRunner, hasTsconfig, isInstalled }: Project,
  { isYaml }: Names,
): string[] {
  const install = (command: string, names: string[]): string[] => {
    const missing = names.filter((name) => !packages.has(name));
    return missing.length > 0 ? [`${command} ${missing.join(' ')}`] : [];
  };
  const commands = [
    ...(packages.has(OWN_NAME) ? [] : ownInstall()),
    ...install('npm install', [...(isYaml ? [] : ['zod']), 'aws-cdk-lib', 'constructs']),
    ...install('npm install --save-dev', [
      'aws-cdk',
      ...(cdkApp?.file && (isYaml || testRunner !== 'node') ? [] : ['tsx']),
      ...(hasTsconfig ? [] : ['typescript', '@types/node']),
    ]),
  ];
  return commands.length > 0 || isInstalled ? commands : ['npm install'];
}

function testCommands({ testRunner, hasTestScript }: Project, names: Names): string[] {
  if (testRunner === 'jest') return [`npx jest ${names.test}`];
  if (testRunner === 'vitest') return [`npx vitest run ${names.test}`];
  if (hasTestScript) return [`npx tsx --test ${names.test}`];
  return [`npm pkg set "scripts.test=${NODE_TEST_SCRIPT}"`, 'npm test'];
}

function joinApp(folder: string, names: Names, project: Project): Step[] {
  const file = project.cdkApp?.file;
  if (!file || mentions(join(folder, file), names.stackClass)) return [];
  return [{ say: `Add the stack to ${file}`, add: { file, lines: stackLines(file, names, project) } }];
}

function mentions(path: string, word: string): boolean {
  try {
    return new RegExp(`\\b${word}\\b`).test(readFileSync(path, 'utf8'));
  } catch {
    return false;
  }
}

export function nextSteps(folder: string, names: Names, project: Project): Step[] {
  const cdk = (verb: string): string =>
    project.cdkApp?.file === null
      ? `npx cdk ${verb} --app "${appCommand(names)}"`
      : `npx cdk ${verb} ${names.stackClass}`;
  const steps: Step[] = [
    { say: 'Go to the folder', commands: folder === '.' ? [] : [shellCommand(['cd', folder])] },
    { say: 'Install what the files import', commands: installCommands(project, names) },
    { say: 'Test the handler', commands: names.isYaml ? [] : testCommands(project, names) },
    {
      say: `Run it on the sample event, with no AWS. Dead letters hold records' bytes: keep .dlq/ out of git`,
      commands: [
        `npx dlq run ${names.handler} ${names.event} --archive ${LOCAL_ARCHIVE}${names.isYaml ? ' --published .dlq/published.jsonl' : ''}`,
        `npx dlq list --archive ${LOCAL_ARCHIVE}`,
      ],
    },
    ...joinApp(folder, names, project),
    { say: 'Make the template, with no credentials', commands: [`${cdk('synth')} --quiet`] },
    {
      say: names.isYaml
        ? `Put your topics in ${names.handler}, and your cluster and network in ${names.stack}, then deploy`
        : `Put your cluster, network and topic in ${names.stack}, then deploy`,
      commands: [cdk('deploy'), `npx dlq doctor --pipeline ${names.pipeline}`],
    },
  ];
  return steps.filter(({ commands }) => commands?.length !== 0);
}
