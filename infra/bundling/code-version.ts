import type { CfnFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { sha256 } from '../../shared/base/sha256.js';
import { CODE_VERSION_CHARS } from '../../shared/deployment/settings.js';

/** Text that changes with a function's code, and with nothing else. */
export function codeVersionOf(fn: LambdaFunction): string {
  const asset = fn.node.tryFindChild('Code');
  if (asset instanceof Asset) return asset.assetHash.slice(0, CODE_VERSION_CHARS);
  const { zipFile, imageUri, s3Key, s3ObjectVersion } = (fn.node.defaultChild as CfnFunction)
    .code as CfnFunction.CodeProperty;
  // These may be known only at deploy time, and so cannot be hashed.
  return imageUri ?? s3ObjectVersion ?? s3Key ?? sha256(String(zipFile), CODE_VERSION_CHARS);
}
