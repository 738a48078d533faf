/** A user's folder outside the checkout, and a shell in it. */
import { exec } from 'node:child_process';
import { mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { afterAll, expect } from 'vitest';
import type { Step } from '../../cli/commands/init/next-steps.js';
import { awsEnvironment } from '../integration/rig/emulators.js';
import { CHECKOUT } from './places.js';

/** The runs that are too slow for CI. */
export const SLOW = Boolean(process.env.DLQ_SLOW_TESTS);

/** A closed port, for the steps that must work with no AWS. */
const NO_AWS = 'http://127.0.0.1:1';

/** `npm run` puts the checkout's programs and settings in the environment, and a user has neither. */
function usersEnvironment(): NodeJS.ProcessEnv {
  const ofTheRunner = /^(VITEST|NODE_ENV$|NODE_PATH$|npm_(package|lifecycle|config_(local_)?prefix))/;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !ofTheRunner.test(name))),
    ...awsEnvironment(NO_AWS),
    AWS_MAX_ATTEMPTS: '1',
    CDK_NOTICES: 'false',
    NO_COLOR: '1',
    npm_config_audit: 'false',
    npm_config_prefer_offline: 'true',
    PATH: process.env.PATH?.split(delimiter)
      .filter((folder) => !folder.startsWith(CHECKOUT))
      .join(delimiter),
  };
}

/** Call it while tests are collected. The folder is removed after the last of them. */
export function userProject(name: string) {
  const parent = join(realpathSync(tmpdir()), `dlq-user-${crypto.randomUUID()}`);
  const folder = join(parent, name);
  afterAll(() => rmSync(parent, { recursive: true, force: true }));

  function attempt(command: string, env = {}): Promise<{ ok: boolean; stdout: string; output: string }> {
    mkdirSync(folder, { recursive: true });
    const options = { cwd: folder, env: { ...usersEnvironment(), ...env }, maxBuffer: 2 ** 26 };
    return new Promise((resolve) => {
      exec(command, options, (error, stdout, stderr) =>
        resolve({ ok: !error, stdout, output: stdout + stderr }),
      );
    });
  }

  async function run(command: string, env = {}) {
    const result = await attempt(command, env);
    if (!result.ok) throw new Error(`${command} failed:\n${result.output.slice(-4000)}`);
    return result;
  }

  const read = (path: string) => readFileSync(join(folder, path), 'utf8');

  function write(path: string, text: string) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }

  /** Runs `dlq init` and does as it says, up to the deploy. Gives all that was printed. */
  async function initAndFollow(dlq = 'npx dlq') {
    const { steps }: { steps: Step[] } = JSON.parse((await run(`${dlq} init --json`)).stdout);
    expect(steps.pop()?.say).toContain('deploy');
    let printed = '';
    for (const { commands = [], add } of steps) {
      if (add) write(add.file, [read(add.file), ...add.lines].join('\n'));
      for (const command of commands) printed += (await run(command)).output;
    }
    return printed;
  }

  /** What following `dlq init` must have left behind. */
  async function expectFirstHourDone() {
    const { stdout } = await run('npx dlq list --archive .dlq/archive --json');
    expect(JSON.parse(stdout)).toMatchObject({
      error_type: 'BUSINESS_RULE_VIOLATION',
      source: { topic: 'orders', offset: '1' },
    });
    const { Resources } = JSON.parse(read('cdk.out/OrdersPipelineStack.template.json'));
    const topics = Object.values<any>(Resources).flatMap(({ Properties }) => Properties?.Topics ?? []);
    expect(topics).toContain('orders');
  }

  return { folder, attempt, run, read, write, initAndFollow, expectFirstHourDone };
}
