import {
  type DockerImageAssetLocation,
  type FileAssetLocation,
  type FileAssetSource,
  type ISynthesisSession,
  StackSynthesizer,
} from 'aws-cdk-lib';
import { DlqError } from '../../shared/base/dlq-error.js';

/** Enough of a hash to tell two versions of the code apart. */
const ASSET_NAME_CHARS = 16;
export const ASSET_FILE = new RegExp(`^[0-9a-f]{${ASSET_NAME_CHARS}}\\.zip$`);

/** Leaves the upload of assets to another tool, so the account needs no CDK bootstrap. */
export class PlainSynthesizer extends StackSynthesizer {
  /** Each asset's folder in the cloud assembly, by the name of its zip file. */
  readonly assets = new Map<string, string>();

  constructor(private readonly locate: (file: string) => { bucketName: string; objectKey: string }) {
    super();
  }

  addFileAsset({ sourceHash, fileName }: FileAssetSource): FileAssetLocation {
    const file = `${sourceHash.slice(0, ASSET_NAME_CHARS)}.zip`;
    this.assets.set(file, fileName as string);
    const { bucketName, objectKey } = this.locate(file);
    const httpUrl = `https://${bucketName}.s3.${this.boundStack.urlSuffix}/${objectKey}`;
    return { bucketName, objectKey, httpUrl, s3ObjectUrl: `s3://${bucketName}/${objectKey}` };
  }

  addDockerImageAsset(): DockerImageAssetLocation {
    throw new DlqError('INVALID_OPTION', 'A template cannot hold a container image.');
  }

  synthesize(session: ISynthesisSession): void {
    this.synthesizeTemplate(session);
    this.emitArtifact(session);
  }
}
