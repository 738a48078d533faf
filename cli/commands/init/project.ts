/** What a folder already holds, which decides what `dlq init` writes and what it says to do next. */
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { usageError } from '../../errors.js';
import { readText } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';

export type TestRunner = 'jest' | 'vitest' | 'node';

export interface Project {
  /** The packages that package.json lists. */
  packages: ReadonlySet<string>;
  isInstalled: boolean;
  isEsModule: boolean;
  hasTestScript: boolean;
  hasTsconfig: boolean;
  testRunner: TestRunner;
  /** Null with no cdk.json. `file` is null for an app that is not in TypeScript. */
  cdkApp: { file: string | null } | null;
}

interface Manifest {
  type?: string;
  scripts?: { test?: string };
  dependencies?: object;
  devDependencies?: object;
}

/** Jest reads TypeScript only through one of these. */
const JEST_TRANSFORMS = ['@swc/jest', 'ts-jest', '@babel/preset-typescript'];

async function readObject<T>(path: string, terminal: Terminal): Promise<T | null> {
  if (!existsSync(path)) return null;
  const text = await readText(path, terminal);
  try {
    const parsed = JSON.parse(text);
    if (parsed?.constructor !== Object) throw new Error('it holds no object');
    return parsed;
  } catch (error) {
    const message = `${path} cannot be read as JSON: ${messageOf(error)}. Fix it and try again. Nothing was written.`;
    throw new DlqError('UNREADABLE_FILE', message);
  }
}

function testRunnerOf(packages: ReadonlySet<string>, isEsModule: boolean): TestRunner {
  if (packages.has('vitest')) return 'vitest';
  // Among ES modules, Jest needs settings that cannot be taken for granted.
  return !isEsModule && JEST_TRANSFORMS.some((name) => packages.has(name)) ? 'jest' : 'node';
}

export async function surveyProject(folder: string, terminal: Terminal): Promise<Project> {
  if (existsSync(folder) && !statSync(folder).isDirectory()) {
    throw usageError(`${folder} is a file. Name a folder.`);
  }
  const manifest = await readObject<Manifest>(join(folder, 'package.json'), terminal);
  const cdk = await readObject<{ app?: unknown }>(join(folder, 'cdk.json'), terminal);
  const packages = new Set(Object.keys({ ...manifest?.dependencies, ...manifest?.devDependencies }));
  const isEsModule = !manifest || manifest.type === 'module';
  const testScript = manifest?.scripts?.test;
  return {
    packages,
    isInstalled: existsSync(join(folder, 'node_modules')),
    isEsModule,
    // `npm init` leaves a script that only fails.
    hasTestScript: !manifest || (testScript !== undefined && !/no test specified/.test(testScript)),
    hasTsconfig: existsSync(join(folder, 'tsconfig.json')),
    testRunner: testRunnerOf(packages, isEsModule),
    cdkApp: cdk && { file: /[^\s"']+\.[cm]?ts\b/.exec(String(cdk.app))?.[0] ?? null },
  };
}
