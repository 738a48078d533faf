import { DecodeError } from '../../failure/errors.js';
import type { SchemaReference } from '../../formats/registry/registry.js';

/** Schemas that one schema may refer to, directly or not. */
const MAX_SCHEMA_REFERENCES = 500;

/** A schema as a registry gives it, with a way to fetch each schema that it refers to. */
export interface LinkedSchema {
  text: string;
  links: { name: string; description: string; fetch(): Promise<LinkedSchema | null> }[];
}

/** All that a schema refers to, directly or not, each after those that it refers to itself. */
export async function referencesOf(schema: LinkedSchema): Promise<SchemaReference[]> {
  const found: SchemaReference[] = [];
  const seen = new Set<string>();

  async function visit({ links }: LinkedSchema): Promise<void> {
    const answers = await Promise.all(links.map((link) => (seen.has(link.name) ? null : link.fetch())));
    for (const [index, { name, description }] of links.entries()) {
      if (seen.has(name)) continue;
      if (seen.add(name).size > MAX_SCHEMA_REFERENCES) {
        throw new DecodeError(`The schema refers to over ${MAX_SCHEMA_REFERENCES} others`);
      }
      const answer = answers[index];
      if (!answer)
        throw new DecodeError(`The schema refers to ${description}, which the registry does not have`);
      await visit(answer);
      found.push({ name, text: answer.text });
    }
  }

  await visit(schema);
  return found;
}
