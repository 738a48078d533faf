/** Runs one of this folder's Java programs, which answers each line of input with the milliseconds of one run. */
import { ok } from 'node:assert';
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { mavenClassPath, rig } from '../../test/integration/rig/index.js';

const ARTIFACTS = [
  'org.springframework.kafka:spring-kafka:4.2.0',
  'org.slf4j:slf4j-nop:2.0.17',
  'org.slf4j:slf4j-api:2.0.17',
  'org.postgresql:postgresql:42.7.8',
  'tools.jackson.core:jackson-databind:3.0.3',
];

/** The program's first argument is the brokers. */
export async function startSpring(program: string, ...args: string[]) {
  const source = fileURLToPath(new URL(program, import.meta.url));
  const classPath = await mavenClassPath('spring', ARTIFACTS);
  const java = spawn('java', ['-cp', classPath, source, rig().brokers.join(), ...args], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  return {
    async run(...words: (string | number)[]): Promise<number> {
      java.stdin.write(`${words.join(' ')}\n`);
      const ms = Number((await answers.next()).value);
      ok(ms > 0, `${program} gave no time`);
      return ms;
    },
    stop: () => java.kill(),
  };
}
