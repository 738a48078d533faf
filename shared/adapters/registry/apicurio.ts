/** Apicurio's own serializers write ids that only its own API resolves. That stands beside its Confluent API. */
import { isDeepStrictEqual } from 'node:util';
import { DecodeError } from '../../failure/errors.js';
import type { RegisteredSchema } from '../../formats/registry/registry.js';
import type { Client, Reply } from './confluent-http.js';
import { type LinkedSchema, referencesOf } from './references.js';

export type ApicurioIdKind = 'globalId' | 'contentId';

export const CONFLUENT_API_PATH = /\/apis\/ccompat\/v\d+$/;

interface Reference {
  name: string;
  groupId?: string;
  artifactId: string;
  version: string;
}

/** A bare 404 is from a proxy or a wrong path, and says nothing of the id. */
function textOf({ status, text, json }: Reply): string | null | undefined {
  if (status === 200) return text;
  return status === 404 && /NotFoundException$/.test(`${json.name}`) ? null : undefined;
}

async function linkedSchema(client: Client, path: string): Promise<LinkedSchema | null> {
  // Version 3 of the registry still serves version 2 of the API.
  const get = (tail: string) => client.get(`/../../registry/v2${path}${tail}`, textOf);
  const [text, references] = await Promise.all([get(''), get('/references')]);
  if (text === null) return null;
  const links = (JSON.parse(references ?? '[]') as Reference[]).map(
    ({ name, groupId, artifactId, version }) => {
      const [group, artifact, number] = [groupId ?? 'default', artifactId, version].map(encodeURIComponent);
      return {
        name,
        description: `version ${version} of "${artifactId}"`,
        fetch: () => linkedSchema(client, `/groups/${group}/artifacts/${artifact}/versions/${number}`),
      };
    },
  );
  return { text, links };
}

async function schemaBy(client: Client, kind: string, number: string): Promise<RegisteredSchema | null> {
  const schema = await linkedSchema(client, `/ids/${kind}s/${number}`);
  return schema && { format: null, text: schema.text, references: await referencesOf(schema) };
}

/** `id` is as a frame gives it. `prefixKind` is the user's word on the ids that records do not label. */
export async function apicurioSchema(
  client: Client,
  id: string,
  prefixKind: ApicurioIdKind | undefined,
): Promise<RegisteredSchema | null> {
  const [label, number] = id.split(':') as [string, string];
  const kind = label === 'id' ? prefixKind : label;
  if (kind !== undefined) return schemaBy(client, kind, number);
  const [global, content] = await Promise.all(
    ['globalId', 'contentId'].map((each) => schemaBy(client, each, number)),
  );
  if (global && content && !isDeepStrictEqual(global, content)) {
    throw new DecodeError(
      `The id ${number} names one schema as Apicurio's global id and another as its content id: set the registry's option apicurioId`,
    );
  }
  return global ?? content ?? null;
}
