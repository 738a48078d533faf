/**
 * Names the install line where CDK is missing. `./cdk` is shipped as CommonJS so that this runs first: an ES module
 * would fail on its imports before any code had run.
 */
import { createRequire } from 'node:module';
import { DlqError } from '../shared/base/dlq-error.js';

const PACKAGES = ['aws-cdk-lib', 'constructs'];

try {
  for (const name of PACKAGES) createRequire(import.meta.url).resolve(name);
} catch (cause) {
  const message = `kafka-lambda-dlq/cdk needs the packages ${PACKAGES.join(' and ')}. Install them: npm install ${PACKAGES.join(' ')}`;
  throw new DlqError('MISSING_PACKAGE', message, { cause });
}
