import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { onTestFinished } from 'vitest';
import { runCommandLine } from '../../cli/program.js';
import { Terminal } from '../../cli/terminal.js';

interface Settings {
  stdin?: string | Buffer;
  env?: NodeJS.ProcessEnv;
  /** Pretend that all three streams are a terminal. */
  tty?: boolean;
}

/** A `Terminal` whose output is kept in `output`. */
export function fakeTerminal({ stdin = '', env = {}, tty = false }: Settings = {}) {
  const output = { stdout: '', stderr: '' };
  const screen = (name: keyof typeof output) =>
    Object.assign(
      new Writable({
        write(chunk, _encoding, done) {
          output[name] += chunk;
          done();
        },
      }),
      { isTTY: tty, columns: 120 },
    );
  const streams = Object.assign(new EventEmitter(), {
    stdin: Object.assign(Readable.from([Buffer.from(stdin)]), { isTTY: tty }),
    stdout: screen('stdout'),
    stderr: screen('stderr'),
    env,
  });
  return { terminal: new Terminal(streams), output, interrupt: () => streams.emit('SIGINT') };
}

/** Starts `dlq` in this process, for a command that runs until it is interrupted. */
export function startDlq(args: string[], settings?: Settings) {
  const { terminal, output, interrupt } = fakeTerminal(settings);
  const finished = runCommandLine(args, terminal).then((code) => ({
    code,
    ...output,
    json: () => JSON.parse(output.stdout),
    jsonLines: () =>
      output.stdout
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
  }));
  return { output, interrupt, finished };
}

/** Runs `dlq` in this process. */
export const dlq = (args: string[], settings?: Settings) => startDlq(args, settings).finished;

/** A folder that is removed when the test ends. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'dlq-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
