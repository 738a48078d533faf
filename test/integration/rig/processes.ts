import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, closeSync, constants, openSync, readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';

export const LOOPBACK = '127.0.0.1';

/** A cold JVM on a busy two-core machine. */
const START_TIMEOUT_MS = 240_000;
const LOG_TAIL_CHARS = 3000;

export function onPath(program: string): string | undefined {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, program));
  return candidates.find((path) => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

export async function run(program: string, args: string[], options: { cwd?: string } = {}): Promise<string> {
  try {
    return (await promisify(execFile)(program, args, { ...options, maxBuffer: 1 << 28 })).stdout;
  } catch (error) {
    const { message, stdout = '' } = error as Error & { stdout?: string };
    throw new Error(`${message}\n${stdout.slice(-LOG_TAIL_CHARS)}`);
  }
}

/** Held open together, so that they differ. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, LOOPBACK));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

export async function freePort(): Promise<number> {
  return (await freePorts(1))[0] as number;
}

export interface Service {
  pid: number;
  stop(): Promise<void>;
}

export interface ServiceOptions {
  name: string;
  program: string;
  args: string[];
  env?: Record<string, string>;
  /** Its working folder, which also takes its log. */
  folder: string;
  /** What its log says once it serves, or a probe, which is given the log so far. */
  ready: RegExp | ((log: string) => Promise<boolean>);
}

/** Starts a server in a process group of its own, so that stopping it also stops its children. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const { name, ready } = options;
  const logPath = join(options.folder, `${name}.log`);
  const log = openSync(logPath, 'w');
  const child = spawn(options.program, options.args, {
    cwd: options.folder,
    env: { ...process.env, ...options.env },
    stdio: ['ignore', log, log],
    detached: true,
  });
  closeSync(log);
  await once(child, 'spawn');
  const pid = child.pid as number;
  const exited = once(child, 'exit');
  const kill = (): void => {
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // The whole group has already gone.
    }
  };
  process.once('exit', kill);
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopped ??= (async () => {
      process.off('exit', kill);
      kill();
      await exited;
    })();
    return stopped;
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  const isReady = async (written: string): Promise<boolean> =>
    ready instanceof RegExp ? ready.test(written) : ready(written).catch(() => false);
  while (!(await isReady(readFileSync(logPath, 'utf8')))) {
    if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error(`${name} did not start:\n${readFileSync(logPath, 'utf8').slice(-LOG_TAIL_CHARS)}`);
    }
    await delay(100);
  }
  return { pid, stop };
}
