import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { SynthesisMessageLevel } from 'aws-cdk-lib/cx-api';
import { DlqError } from '../../shared/base/dlq-error.js';
import { PIPELINE_VARIABLE } from '../../shared/deployment/settings.js';
import type { TemplateRequest, TemplateResult } from '../../shared/ops/template-request.js';
import { DEFAULT_TIMEOUT } from '../plan/limits.js';
import type { PipelineProps } from '../plan/props.js';
import { ASSETS_FOLDER, GENERATED, writeFiles, zipFolder } from './files.js';
import { ASSET_PARAMETERS, parameter, type TemplateJson, userParameters } from './parameters.js';
import { pipelineProps } from './plain-props.js';
import { NESTED_TEMPLATE, samExample, withLocalAssets } from './sam.js';
import { addPipeline } from './stack.js';
import { PlainSynthesizer } from './synthesizer.js';
import { terraformModule } from './terraform.js';

/** A managed policy holds 6,144 characters. */
const CONTEXT = { '@aws-cdk/aws-iam:minimizePolicies': true };

interface Synthesized {
  template: TemplateJson;
  /** By file name. */
  assets: Map<string, Uint8Array>;
  warnings: string[];
}

function synthesize(
  outdir: string,
  request: TemplateRequest,
  props: Omit<PipelineProps, 'source'>,
): Synthesized {
  const app = new App({
    outdir,
    context: CONTEXT,
    analyticsReporting: false,
    stackTraces: false,
    treeMetadata: false,
  });
  const synthesizer = new PlainSynthesizer((file) => ({ bucketName, objectKey: prefix + file }));
  const description = `The Kafka pipeline ${props.name}. ${GENERATED}`;
  const stack = new Stack(app, 'Template', { synthesizer, description });
  const bucketName = parameter(stack, ASSET_PARAMETERS.bucket, 'The bucket that holds the zipped assets.');
  const prefix = parameter(stack, ASSET_PARAMETERS.prefix, 'What their keys start with.', { default: '' });
  addPipeline(stack, request, props);

  const { template, messages } = app.synth().getStackArtifact(stack.artifactId);
  const said = (level: SynthesisMessageLevel): string[] =>
    messages
      .filter((message) => message.level === level)
      .map(({ entry }) => String(entry.data).replace(/ \[ack: .*\]$/, ''));
  const errors = said(SynthesisMessageLevel.ERROR);
  if (errors.length > 0) throw new DlqError('INVALID_OPTION', errors.join('\n'));
  const assets = [...synthesizer.assets].map(
    ([file, folder]) => [file, zipFolder(resolve(outdir, folder))] as const,
  );
  return { template, assets: new Map(assets), warnings: said(SynthesisMessageLevel.WARNING) };
}

/**
 * What `dlq template` runs: writes a `KafkaPipeline` as a CloudFormation template with its zipped assets, a Terraform
 * module, and a SAM app.
 *
 * @example writeTemplate({ out: 'deploy', props: { name: 'orders', entry: 'src/orders.ts', topic: 'orders' } });
 */
export function writeTemplate(request: TemplateRequest): TemplateResult {
  const props = pipelineProps(request.props);
  const outdir = mkdtempSync(join(tmpdir(), 'dlq-template-'));
  try {
    const { template, assets, warnings } = synthesize(outdir, request, props);
    const timeoutSeconds = (props.timeout ?? DEFAULT_TIMEOUT).toSeconds();
    const own = props.entry ? null : { environment: { [PIPELINE_VARIABLE]: props.name }, timeoutSeconds };
    const json = (value: TemplateJson): string => `${JSON.stringify(value, null, 1)}\n`;
    const files = new Map<string, string | Uint8Array>([
      ['template.json', json(template)],
      ['main.tf', `# ${GENERATED}\n\n${terraformModule(props.name, template)}`],
      [NESTED_TEMPLATE, json(withLocalAssets(template, [...assets.keys()]))],
      ['sam-example.yaml', `# ${GENERATED} Copy what you need.\n${samExample(template, own)}`],
      ...[...assets].map(([file, zip]) => [`${ASSETS_FOLDER}/${file}`, zip] as const),
    ]);
    writeFiles(request.out, files);
    return {
      files: [...files.keys()],
      requiredParameters: userParameters(template).flatMap(([name, { Default }]) =>
        Default === undefined ? name : [],
      ),
      functionEnvironment: own?.environment ?? null,
      warnings,
    };
  } finally {
    rmSync(outdir, { recursive: true, force: true });
  }
}
