/** A Terraform module that uploads the assets and deploys the template. It defines no part of the pipeline itself. */
import { ASSET_PARAMETERS, isList, type TemplateJson, userParameters } from './parameters.js';

const snakeCase = (name: string): string => name.replace(/(?<!^)[A-Z]/g, '_$&').toLowerCase();

/** Lines of `name = value`, aligned as `terraform fmt` would. */
function attributes(indent: string, values: Record<string, string | undefined>): string {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  const width = Math.max(...given.map(([name]) => name.length));
  return given.map(([name, value]) => `${indent}${name.padEnd(width)} = ${value}`).join('\n');
}

function variable(name: string, description: string, fallback: unknown, isListed = false): string {
  const body = attributes('  ', {
    description: JSON.stringify(description),
    type: isListed ? 'list(string)' : 'string',
    default: JSON.stringify(fallback),
  });
  return `variable "${name}" {\n${body}\n}`;
}

export function terraformModule(pipeline: string, template: TemplateJson): string {
  const parameters = userParameters(template);
  const variables = parameters.map(([name, { Description, Default }]) =>
    isList(name)
      ? variable(
          snakeCase(name),
          Description.replace(/,? separated by commas/, ''),
          Default === undefined ? undefined : [],
          true,
        )
      : variable(snakeCase(name), Description, Default),
  );
  const values = parameters.map(([name]) => {
    const value = `var.${snakeCase(name)}`;
    return [name, isList(name) ? `join(",", ${value})` : value];
  });
  const outputs = Object.entries(template.Outputs).map(([name, { Description }]) => {
    const value = `aws_cloudformation_stack.pipeline.outputs["${name}"]`;
    return `output "${snakeCase(name)}" {\n${attributes('  ', { description: JSON.stringify(Description), value })}\n}`;
  });
  return `terraform {
  required_providers {
    aws = {
      source  = "hashicorp/aws"
      version = ">= 5.0"
    }
  }
}

${variable('asset_bucket', "A bucket in the pipeline's region, for its code and template.", undefined)}

${variable('stack_name', 'The name of the CloudFormation stack.', `dlq-${pipeline.replaceAll('_', '-')}`)}

${variables.join('\n\n')}

locals {
  prefix  = "\${var.stack_name}/"
  s3_host = "s3.\${data.aws_s3_bucket.assets.region}.\${data.aws_partition.current.dns_suffix}"
}

data "aws_partition" "current" {}

data "aws_s3_bucket" "assets" {
  bucket = var.asset_bucket
}

resource "aws_s3_object" "asset" {
  for_each = fileset("\${path.module}/assets", "*.zip")
  bucket   = var.asset_bucket
  key      = "\${local.prefix}\${each.value}"
  source   = "\${path.module}/assets/\${each.value}"

  # The old code stays until the stack has been updated, since a rollback needs it.
  lifecycle {
    create_before_destroy = true
  }
}

resource "aws_s3_object" "template" {
  bucket = var.asset_bucket
  key    = "\${local.prefix}\${filesha256("\${path.module}/template.json")}.json"
  source = "\${path.module}/template.json"

  lifecycle {
    create_before_destroy = true
  }
}

resource "aws_cloudformation_stack" "pipeline" {
  name         = var.stack_name
  template_url = "https://\${local.s3_host}/\${var.asset_bucket}/\${aws_s3_object.template.key}"
  capabilities = ["CAPABILITY_IAM"]
  depends_on   = [aws_s3_object.asset]

  parameters = {
${attributes('    ', { [ASSET_PARAMETERS.bucket]: 'var.asset_bucket', [ASSET_PARAMETERS.prefix]: 'local.prefix', ...Object.fromEntries(values) })}
  }

  # Lambda can take 40 minutes to release a function's network interfaces.
  timeouts {
    update = "60m"
    delete = "60m"
  }
}

${outputs.join('\n\n')}
`;
}
