/** Measures one group of rows, in a process of its own so that no group shapes the compiled code of another. */
import type { Row } from './measure.js';

// tsx turns this on. A deployed function does not, and it doubles the cost of a stack trace.
process.setSourceMapsEnabled(false);

const [module, name] = process.argv.slice(2);
const rows: Row[] = await (await import(`./${module}.js`))[name as string]();
process.stdout.write(`${JSON.stringify(rows)}\n`, () => process.exit(0));
