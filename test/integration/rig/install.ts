/** Installs the servers into `.cache/rig`, each in a folder named after what it was asked to hold. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onPath, run } from './processes.js';

const CACHE = fileURLToPath(new URL('../../../.cache/rig', import.meta.url));

/** LocalStack runs on no others. */
const PYTHONS = ['3.13', '3.12'];
const UV = 'uv==0.13.15';
const DEPENDENCY_PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:2.8';

const PREREQUISITES = {
  java: 'a JDK, 17 or later (apt install default-jdk-headless)',
  mvn: 'Maven (apt install maven)',
  openssl: 'OpenSSL (apt install openssl)',
  kcat: 'kcat (apt install kcat)',
};

async function systemPython(): Promise<string | undefined> {
  for (const version of PYTHONS) {
    const path = onPath(`python${version}`);
    // A version manager's shim is on the PATH even when its version is not selected.
    if (path && (await run(path, ['-c', 'import ensurepip; print(1)']).catch(() => ''))) return path;
  }
  return undefined;
}

export async function checkPrerequisites(): Promise<void> {
  const missing = Object.entries(PREREQUISITES).flatMap(([program, what]) => (onPath(program) ? [] : [what]));
  if (!onPath('micromamba') && !(await systemPython())) {
    missing.push(`Python ${PYTHONS.join(' or ')} with venv, or micromamba to fetch it`);
  }
  if (missing.length > 0) {
    throw new Error(`The stack tests need these on the PATH:\n${missing.map((m) => `  - ${m}`).join('\n')}`);
  }
}

export function scratchFolder(name: string): string {
  return mkdtempSync(join(tmpdir(), `dlq-${name}-`));
}

const installs = new Map<string, Promise<string>>();

/**
 * Fills a folder of its own and then links to it, so that neither an install which was cut short nor two test
 * files installing at once leave a half-filled one in use. A rename would break a Python environment.
 */
function cached(name: string, contents: string[], fill: (folder: string) => Promise<void>): Promise<string> {
  const digest = createHash('sha256').update(contents.join('\n')).digest('hex').slice(0, 8);
  const folder = join(CACHE, `${name}-${digest}`);
  const install = async (): Promise<string> => {
    if (existsSync(folder)) return folder;
    mkdirSync(CACHE, { recursive: true });
    const own = mkdtempSync(`${folder}.`);
    try {
      await fill(own);
      symlinkSync(basename(own), folder);
    } catch (error) {
      rmSync(own, { recursive: true, force: true });
      if (!existsSync(folder)) throw error;
    }
    return folder;
  };
  if (!installs.has(folder)) installs.set(folder, install());
  return installs.get(folder) as Promise<string>;
}

/** The `bin` folder of a Python with uv, which installs LocalStack in seconds where pip takes a minute. */
async function pythonTools(): Promise<string> {
  const folder = await cached('python', [...PYTHONS, UV], async (target) => {
    const prefix = join(target, 'env');
    const python = await systemPython();
    if (python) await run(python, ['-m', 'venv', prefix]);
    else
      await run('micromamba', [
        'create',
        '-qy',
        '-p',
        prefix,
        '-c',
        'conda-forge',
        `python=${PYTHONS[0]}`,
        'pip',
      ]);
    await run(join(prefix, 'bin/python'), ['-m', 'pip', 'install', '-q', UV]);
  });
  return join(folder, 'env/bin');
}

/** A `node_modules` folder that holds these pinned packages. */
export async function nodeModules(name: string, packages: string[]): Promise<string> {
  const folder = await cached(name, packages, async (target) => {
    await run('npm', [
      'install',
      '--prefix',
      target,
      '--ignore-scripts',
      '--no-audit',
      '--no-fund',
      ...packages,
    ]);
  });
  return join(folder, 'node_modules');
}

/** The `bin` folder of a virtual environment that holds these pinned requirements. */
export async function pythonEnvironment(name: string, requirements: string[]): Promise<string> {
  const folder = await cached(name, requirements, async (target) => {
    const tools = await pythonTools();
    const prefix = join(target, 'env');
    await run(join(tools, 'uv'), ['venv', '-q', '-p', join(tools, 'python'), prefix]);
    await run(join(tools, 'uv'), ['pip', 'install', '-q', '-p', join(prefix, 'bin/python'), ...requirements]);
  });
  return join(folder, 'env/bin');
}

/** The prefix of an environment that holds these pinned packages of conda-forge. */
export async function condaEnvironment(name: string, packages: string[]): Promise<string> {
  const folder = await cached(name, packages, async (target) => {
    await run('micromamba', ['create', '-qy', '-p', join(target, 'env'), '-c', 'conda-forge', ...packages]);
  });
  return join(folder, 'env');
}

function maven(folder: string, goal: string, ...properties: string[]): Promise<string> {
  const args = ['-B', '-q', `${DEPENDENCY_PLUGIN}:${goal}`, `-DoutputDirectory=${folder}`, ...properties];
  return run('mvn', args, { cwd: folder });
}

/** A class path for `java -cp` with these artifacts (`group:artifact:version`) and all that they need. */
export async function mavenClassPath(name: string, artifacts: string[]): Promise<string> {
  const folder = await cached(name, artifacts, async (target) => {
    const coordinates = (artifact: string): string => {
      const [group, id, version] = artifact.split(':');
      return `<groupId>${group}</groupId><artifactId>${id}</artifactId><version>${version}</version>`;
    };
    const dependencies = artifacts.map((artifact) => `<dependency>${coordinates(artifact)}</dependency>`);
    writeFileSync(
      join(target, 'pom.xml'),
      `<project><modelVersion>4.0.0</modelVersion>${coordinates(`rig:${name}:1`)}<dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    await maven(target, 'copy-dependencies');
  });
  return join(folder, '*');
}

/** The folder into which a `group:artifact:version:tar.gz:classifier` was unpacked. */
export function mavenArchive(name: string, artifact: string): Promise<string> {
  return cached(name, [artifact], async (target) => {
    await maven(target, 'copy', `-Dartifact=${artifact}`);
    const [, id, version, type, classifier] = artifact.split(':');
    await run('tar', ['-xzf', `${id}-${version}-${classifier}.${type}`], { cwd: target });
  });
}
