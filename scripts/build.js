// Builds dist/: the library and the command, their CommonJS copy, the construct's functions and the console's page.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// npm also runs this when it packs an installed copy, which is built and has no sources.
if (!existsSync('shared')) process.exit(0);

async function node(...args) {
  // `npm pack --json` shares its stdout with this script.
  const [status] = await once(spawn(process.execPath, args, { stdio: ['ignore', 2, 2] }), 'exit');
  if (status !== 0) throw new Error(`node ${args.join(' ')} failed`);
}

async function library() {
  // Checking the types is the job of `npm run lint`, and would double the wait.
  await node('node_modules/typescript/bin/tsc', '--noCheck');
  await node('scripts/build-commonjs.js');
}

rmSync('dist', { recursive: true, force: true });
const steps = [library(), node('scripts/bundle-functions.js'), node('scripts/build-console.js')];
const failure = (await Promise.allSettled(steps)).find(({ status }) => status === 'rejected');
if (failure) {
  // Half a build must not pass for a whole one.
  rmSync('dist', { recursive: true, force: true });
  console.error(`The build stopped: ${failure.reason.message}`);
  process.exitCode = 1;
}
