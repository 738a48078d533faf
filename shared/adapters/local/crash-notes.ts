/** Notes how the process dies in a file. Lambda keeps `/tmp` when it restarts a runtime that has crashed. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { describeError } from '../../failure/describe.js';
import type { CrashNotes } from '../../ports.js';

function inWords(error: unknown): string {
  const { name, message } = describeError(error, undefined);
  return `${name}: ${message}`;
}

export function fileCrashNotes(folder: string): CrashNotes {
  const pathOf = (token: string): string => `${folder}/death-${token}.txt`;
  return {
    watch(token) {
      let cause: string | undefined;
      const onRejection = (reason: unknown): void => {
        cause ??= `ended on a rejection that nobody handled (${inWords(reason)})`;
      };
      const onException = (error: Error, origin: string): void => {
        if (origin === 'unhandledRejection') onRejection(error);
        cause ??= `ended on an uncaught exception (${inWords(error)})`;
      };
      const onExit = (code: number): void => {
        try {
          mkdirSync(folder, { recursive: true });
          writeFileSync(pathOf(token), cause ?? `called process.exit(${code})`);
        } catch {
          // Naming a poison record does not depend on it.
        }
      };
      // Lambda listens for rejections and exits. Where nobody does, listening would keep the process alive.
      if (process.listenerCount('unhandledRejection') > 0)
        process.prependListener('unhandledRejection', onRejection);
      process.on('uncaughtExceptionMonitor', onException).on('exit', onExit);
      return () => {
        process
          .off('unhandledRejection', onRejection)
          .off('uncaughtExceptionMonitor', onException)
          .off('exit', onExit);
      };
    },
    causeOfDeath: (token) => readFile(pathOf(token), 'utf8').catch(() => null),
  };
}
