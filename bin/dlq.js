#!/usr/bin/env node
import { existsSync } from 'node:fs';

const main = new URL('../dist/cli/main.js', import.meta.url);

if (existsSync(main)) {
  await import(main.href);
} else {
  process.stderr.write(
    'dlq: this checkout has not been built. Run "npm install" in it, or "npm run build".\n',
  );
  process.exitCode = 1;
}
