import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';

let scratch: string | undefined;

/** Kept until the process ends, since several functions and stacks stage the one bundle. */
function scratchFolder(): string {
  if (!scratch) {
    const folder = mkdtempSync(join(tmpdir(), 'kafka-lambda-dlq-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    scratch = folder;
  }
  return mkdtempSync(join(scratch, 'bundle-'));
}

/**
 * A folder of function code. `build` is skipped where CDK skips its own bundling: in `cdk ls`, `cdk destroy`, and
 * stacks that are not being deployed.
 */
export function makeBundle(scope: Construct, build: (outdir: string) => void): string {
  const folder = scratchFolder();
  if (Stack.of(scope).bundlingRequired) build(folder);
  else writeFileSync(join(folder, 'not-bundled'), '');
  return folder;
}
