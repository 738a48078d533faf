/**
 * Compiles a user's module with esbuild, as a deployment does. The result is fixed, so a process that restarts after
 * a crash runs the same code however the files have changed since. Installed packages load from where they are.
 */
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { type BuildFailure, build, type Message, type Plugin } from 'esbuild';
import { DlqError, messageOf } from '../../shared/base/dlq-error.js';
import { handlerModule, isYamlFile } from '../../shared/yaml/handler-module.js';
import type { PipelineFile } from '../../shared/yaml/read-pipeline.js';
import { installedPackages, isOwnFile } from './resolve-packages.js';
import { FILE_FACTS, userSources } from './user-sources.js';
import { yamlPipeline } from './yaml-pipeline.js';

export interface Bundle {
  folder: string;
  /** The user's module, compiled. */
  module: string;
  /** The user's own source files. */
  files: string[];
  /** Changes whenever the code does. */
  version: string;
  remove(): void;
}

/** CommonJS sources call `require`, which an ES module lacks. */
const PROVIDE_REQUIRE =
  "import { createRequire as __dlqCreateRequire } from 'node:module'; const require = __dlqCreateRequire(import.meta.url);";
/** More than a few compile errors are mostly echoes of the first. */
const ERRORS_SHOWN = 3;

export function notLoaded(path: string, reason: string): DlqError {
  return new DlqError('HANDLER_NOT_LOADED', `Cannot load ${path}: ${reason}`);
}

function checkPath(path: string): void {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw notLoaded(path, 'there is no such file.');
  if (!found.isFile() || !(/\.[cm]?[jt]sx?$/i.test(path) || isYamlFile(path))) {
    throw notLoaded(path, 'it is not a .ts, .js, .mjs, .cjs or .yaml file.');
  }
}

function compileError({ text, location }: Message): string {
  return location ? `${location.file}:${location.line}:${location.column + 1}: ${text}` : text;
}

/** Gives esbuild the module that a YAML pipeline stands for. */
function yamlEntry({ definition }: PipelineFile): Plugin {
  const contents = handlerModule(definition);
  return {
    name: 'yaml-entry',
    setup: (build) => build.onLoad({ filter: /\.[yY][aA]?[mM][lL]$/ }, () => ({ contents, loader: 'js' })),
  };
}

/** `extraEntries` are compiled beside it, each to `<folder>/<name>.mjs`. */
export async function bundleModule(
  path: string,
  extraEntries: Record<string, string> = {},
  env: NodeJS.ProcessEnv = process.env,
): Promise<Bundle> {
  checkPath(path);
  const pipeline = await yamlPipeline(path, env);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'dlq-')));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    const { outputFiles, metafile } = await build({
      entryPoints: { module: resolve(path), ...extraEntries },
      absWorkingDir: process.cwd(),
      outdir: folder,
      outExtension: { '.js': '.mjs' },
      bundle: true,
      // What is imported lazily stays lazy, and with it the optional packages that it needs.
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: `node${process.versions.node}`,
      // Node's own choice of a package's file, without the bundlers' "module" condition.
      conditions: [],
      mainFields: ['main'],
      keepNames: true,
      sourcemap: true,
      banner: { js: PROVIDE_REQUIRE },
      define: FILE_FACTS,
      plugins: [installedPackages(), userSources(), ...(pipeline ? [yamlEntry(pipeline)] : [])],
      metafile: true,
      write: false,
      logLevel: 'silent',
    });
    const hash = createHash('sha256');
    for (const file of outputFiles) {
      mkdirSync(dirname(file.path), { recursive: true });
      writeFileSync(file.path, file.contents);
      if (file.path.endsWith('.mjs')) hash.update(file.contents);
    }
    const files = Object.keys(metafile.inputs)
      .map((input) => resolve(input))
      .filter((file) => !isOwnFile(file) && statSync(file, { throwIfNoEntry: false }));
    return {
      folder,
      module: join(folder, 'module.mjs'),
      files,
      version: hash.digest('hex').slice(0, 12),
      remove,
    };
  } catch (error) {
    remove();
    const { errors } = error as Partial<BuildFailure>;
    throw notLoaded(path, errors?.slice(0, ERRORS_SHOWN).map(compileError).join('\n') ?? messageOf(error));
  }
}
