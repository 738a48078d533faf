/** Bundles the user's handler, once for both functions. */
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Code, type FunctionOptions, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { type BundlingOptions, NodejsFunction } from 'aws-cdk-lib/aws-lambda-nodejs';
import type { Construct } from 'constructs';
import type { BuildFailure, Loader } from 'esbuild';
import { DlqError, invalidOption, messageOf } from '../../shared/base/dlq-error.js';
import { RUNTIME } from '../plan/limits.js';
import type { PipelineProps } from '../plan/props.js';
import { makeBundle } from './bundled-code.js';
import { bundleSplit } from './esbuild.js';

/**
 * `NodejsFunction` writes one file, so every cold start parses the SDKs that only a failure needs. With no options
 * but these, esbuild is called directly and they get files of their own.
 */
const SPLIT_OPTIONS: readonly string[] = [
  'minify',
  'sourceMap',
  'externalModules',
  'define',
  'loader',
  'tsconfig',
  'banner',
  'inject',
  'mainFields',
] satisfies (keyof BundlingOptions)[];

export type CreateFunction = (scope: Construct, options: FunctionOptions) => LambdaFunction;

/** `yamlModule` is the source that a YAML `entry` stands for. */
export function handlerCode(scope: Construct, props: PipelineProps, yamlModule?: string): CreateFunction {
  const { handler = 'handler', bundling = {}, runtime = RUNTIME } = props;
  const entry = resolve(props.entry ?? '');
  if (!statSync(entry, { throwIfNoEntry: false })?.isFile()) {
    throw invalidOption(
      'entry',
      props.entry
        ? `should name the handler's file, and there is none at ${entry}`
        : 'is required, unless "handlerFunction" is given',
    );
  }
  if (!/^[A-Za-z_$][\w$]*$/.test(handler)) {
    throw invalidOption('handler', `is "${handler}"; give the export's name alone, such as "handler"`);
  }

  const unsplit = Object.keys(bundling).find((option) => !SPLIT_OPTIONS.includes(option));
  if (yamlModule && (unsplit || handler !== 'handler')) {
    throw invalidOption(
      unsplit ? `bundling.${unsplit}` : 'handler',
      'has no use with a YAML entry; remove it',
    );
  }
  if (unsplit) {
    // In an ES module an external SDK would be imported at the top, on every cold start.
    const whole = {
      bundleAwsSDK: !bundling.externalModules,
      keepNames: true,
      sourceMap: true,
      sourcesContent: bundling.sourceMap === true,
      ...bundling,
    };
    return (home, options) =>
      new NodejsFunction(home, 'Function', { ...options, runtime, entry, handler, bundling: whole });
  }
  const folder = makeBundle(scope, (outdir) => bundleHandler(entry, handler, bundling, outdir, yamlModule));
  return (home, options) =>
    new LambdaFunction(home, 'Function', {
      ...options,
      runtime,
      code: Code.fromAsset(folder),
      handler: `index.${handler}`,
    });
}

export function bundleHandler(
  entry: string,
  handler: string,
  bundling: BundlingOptions,
  outdir: string,
  // Naming the export makes a missing one fail here, and finds it in a CommonJS module too.
  contents = `export { ${handler} } from ${JSON.stringify(entry)};`,
): void {
  try {
    bundleSplit({
      stdin: { contents, resolveDir: dirname(entry) },
      outdir,
      entryNames: 'index',
      minify: bundling.minify,
      // By default for the pipeline alone, which reads a map at the first failure and needs only its positions.
      sourcemap: bundling.sourceMap ?? 'external',
      sourcesContent: bundling.sourceMap === true,
      external: bundling.externalModules,
      define: bundling.define,
      loader: bundling.loader as Record<string, Loader> | undefined,
      tsconfig: bundling.tsconfig,
      banner: bundling.banner,
      inject: bundling.inject,
      mainFields: bundling.mainFields,
    });
  } catch (error) {
    const faults = (error as Partial<BuildFailure>).errors?.map(({ text, location }) =>
      location && location.file !== '<stdin>' ? `${location.file}:${location.line}: ${text}` : text,
    );
    throw new DlqError(
      'BUNDLING_FAILED',
      `${entry} cannot be bundled. ${faults?.join('; ') ?? messageOf(error)}`,
    );
  }
}
