/** Applies the module that `dlq template` wrote, with OpenTofu and the AWS provider, on MiniStack. */
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { awsEnvironment, rig } from '../rig/index.js';
import { condaEnvironment } from '../rig/install.js';

const PROVIDER_VERSION = '6.46.0';
const PACKAGES = ['opentofu=1.11.5', `terraform-provider-aws=${PROVIDER_VERSION}`];

const PROVIDER = `provider "aws" {
  s3_use_path_style = true
}`;

/** As `fitToMiniStack` does to a CDK app. */
export function fitTemplate(file: string): void {
  const template = JSON.parse(readFileSync(file, 'utf8'));
  for (const [id, { Type, Properties }] of Object.entries<any>(template.Resources)) {
    if (Type === 'AWS::Events::Rule') Properties.State = 'DISABLED';
    if (Type === 'AWS::CloudWatch::Alarm' && Properties.Metrics) delete template.Resources[id];
  }
  writeFileSync(file, JSON.stringify(template));
}

/** A root module in `folder`. Gives a function that runs `tofu` there. */
export async function tofuProject(folder: string, configuration: string) {
  const prefix = await condaEnvironment('opentofu', PACKAGES);
  const settings = join(folder, 'tofurc');
  writeFileSync(
    settings,
    `provider_installation {\n filesystem_mirror {\n path = "${join(folder, 'mirror')}"\n}\n}`,
  );
  // conda-forge files the provider under Terraform's registry, and OpenTofu looks under its own.
  const provider = `hashicorp/aws/${PROVIDER_VERSION}`;
  const installed = join(prefix, 'plugins/registry.terraform.io', provider);
  const mirrored = join(folder, 'mirror/registry.opentofu.org', provider);
  mkdirSync(mirrored, { recursive: true });
  for (const platform of readdirSync(installed))
    symlinkSync(join(installed, platform), join(mirrored, platform));
  writeFileSync(join(folder, 'root.tf'), `${PROVIDER}\n${configuration}`);
  const env = { ...process.env, ...awsEnvironment(rig().ministack), TF_CLI_CONFIG_FILE: settings };
  return async (...args: string[]): Promise<string> => {
    const running = promisify(execFile)(join(prefix, 'bin/tofu'), [...args, '-no-color'], {
      cwd: folder,
      env,
    });
    return (await running).stdout;
  };
}
