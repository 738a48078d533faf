import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../cli/main.ts', import.meta.url));

const FROM_SOURCE = ['--import', import.meta.resolve('tsx'), MAIN];

/** `dlq ui` in a process of its own. `program` is Node's arguments, up to those of `dlq`. */
export async function spawnConsole(args: string[], { cwd = '.', program = FROM_SOURCE } = {}) {
  const child = spawn(process.execPath, [...program, 'ui', '--port', '0', '--json', ...args], {
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const exited = once(child, 'close');
  for await (const line of createInterface({ input: child.stdout })) {
    const { url, port, token } = JSON.parse(line) as { url: string; port: number; token: string };
    const stop = async () => {
      child.kill('SIGINT');
      await exited;
    };
    return { url, port, token, stop };
  }
  await exited;
  throw new Error(`dlq ui did not start: ${stderr}`);
}
