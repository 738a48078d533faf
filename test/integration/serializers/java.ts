/** Runs the Java programs of this folder, each with the real library that it is named for. */
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mavenClassPath, run, scratchFolder } from '../rig/index.js';

const CONNECT = ['connect-json', 'connect-api'].map((name) => `org.apache.kafka:${name}:4.1.1`);
const LIBRARIES = {
  Apicurio: [
    'apicurio-serdes',
    ['avro', 'protobuf', 'jsonschema'].map(
      (format) => `io.apicurio:apicurio-registry-serdes-${format}-serde:2.6.13.Final`,
    ),
  ],
  Glue: ['glue-serde', ['software.amazon.glue:schema-registry-serde:1.1.27']],
  Connect: ['connect-json', CONNECT],
  Flink: ['flink-json', ['json', 'table-common'].map((name) => `org.apache.flink:flink-${name}:1.20.3`)],
  Patterns: ['connect-json', CONNECT],
} satisfies Record<string, [string, string[]]>;

/** One result for each case. Bytes are base64 both ways. */
export async function java(program: keyof typeof LIBRARIES, cases: unknown[]): Promise<any[]> {
  const [name, artifacts] = LIBRARIES[program];
  const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Dfile.encoding=UTF-8'];
  const classPath = await mavenClassPath(name, artifacts);
  const folder = scratchFolder('serializers');
  try {
    const input = join(folder, 'cases.json');
    writeFileSync(input, JSON.stringify(cases));
    const source = fileURLToPath(new URL(`${program}.java`, import.meta.url));
    return JSON.parse(await run('java', [...options, '-cp', classPath, source, input]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
