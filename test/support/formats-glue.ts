/** The Glue schema registry on loopback, written from its API reference. It checks no compatibility. */
import { randomUUID } from 'node:crypto';
import { type Answer, jsonServer } from './formats.js';

interface Version {
  /** `registry/schema` */
  name: string;
  SchemaVersionId: string;
  SchemaDefinition: string;
  DataFormat: string;
}

export async function fakeGlue() {
  const versions: Version[] = [];
  const add = (name: string, SchemaDefinition: string, DataFormat: string) =>
    versions[versions.push({ name, SchemaDefinition, DataFormat, SchemaVersionId: randomUUID() }) - 1];

  function versionFor(action: string, input: any): Version | undefined {
    const name = `${(input.SchemaId ?? input.RegistryId)?.RegistryName}/${(input.SchemaId ?? input).SchemaName}`;
    const own = versions.filter((version) => version.name === name);
    if (input.SchemaVersionId)
      return versions.find(({ SchemaVersionId }) => SchemaVersionId === input.SchemaVersionId);
    if (action === 'GetSchemaVersion') return own.at(-1);
    if (action === 'CreateSchema') return add(name, input.SchemaDefinition, input.DataFormat);
    if (action === 'RegisterSchemaVersion')
      return own[0] && add(name, input.SchemaDefinition, own[0].DataFormat);
    return own.find(({ SchemaDefinition }) => SchemaDefinition === input.SchemaDefinition);
  }

  const { url } = await jsonServer(({ headers, body }): Answer => {
    const action = headers['x-amz-target'].replace('AWSGlue.', '');
    const input = JSON.parse(body);
    const version = versionFor(action, input);
    if (!version) {
      // Glue's own serializer tells the two cases apart by these words.
      const isKnown = versions.some(({ name }) => name.endsWith(`/${input.SchemaId?.SchemaName}`));
      return [
        400,
        { __type: 'EntityNotFoundException', Message: `Schema ${isKnown ? 'version ' : ''}is not found.` },
      ];
    }
    const SchemaArn = `arn:aws:glue:us-east-1:123456789012:schema/${version.name}`;
    return [200, { ...version, SchemaArn, Status: 'AVAILABLE', SchemaVersionStatus: 'AVAILABLE' }];
  });
  return { url, versions };
}
