import { Console } from 'node:console';
import { DlqError } from '../../../shared/base/dlq-error.js';
import type { Fix, NamedFix } from '../../../shared/replay/fix.js';
import { importUserModule } from '../../host/user-module.js';
import type { Terminal } from '../../terminal.js';

async function withConsole<T>(replacement: Console, work: () => T | Promise<T>): Promise<T> {
  const original = globalThis.console;
  globalThis.console = replacement;
  try {
    return await work();
  } finally {
    globalThis.console = original;
  }
}

/** The module of `--fix`. What it logs goes to stderr, and not into the command's JSON. */
export async function loadFix(path: string, terminal: Terminal): Promise<NamedFix> {
  const toStderr = new Console(terminal.streams.stderr);
  const exported = await withConsole(toStderr, () => importUserModule(path));
  const commonJs = exported.default as Record<string, unknown> | undefined;
  const fix = [exported.fix, exported.default, commonJs?.fix, commonJs?.default].find(
    (value) => typeof value === 'function',
  );
  if (!fix) {
    throw new DlqError(
      'FIX_NOT_LOADED',
      `${path} exports no fix. Export a function as the default, or under the name "fix".`,
    );
  }
  return { name: path, apply: (record) => withConsole(toStderr, () => (fix as Fix)(record)) };
}
