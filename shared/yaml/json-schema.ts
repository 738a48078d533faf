/** `docs/pipeline.schema.json`, which gives editors completion and checks. */
import { type Key, SECTIONS, type SectionKeys } from './keys.js';

/** Any value may come from the environment. */
const VARIABLE = { type: 'string', pattern: '\\$\\{.+\\}' };

function valueSchema({ about, type, choices, separator }: Key): object {
  const text = { type: ['string', 'number'] };
  if (type === 'any') return { description: about };
  if (choices || type)
    return { description: about, anyOf: [choices ? { enum: choices } : { type }, VARIABLE] };
  return { description: about, ...(separator ? { anyOf: [text, { type: 'array', items: text }] } : text) };
}

function objectSchema<Member extends { required?: true }>(
  members: Record<string, Member>,
  schemaOf: (member: Member) => object,
): object {
  const entries = Object.entries(members);
  return {
    type: 'object',
    properties: Object.fromEntries(entries.map(([name, member]) => [name, schemaOf(member)])),
    required: entries.filter(([, { required }]) => required).map(([name]) => name),
    additionalProperties: false,
  };
}

function sectionSchema({ about, isList, keys }: SectionKeys): object {
  const section = objectSchema(keys, valueSchema);
  return { description: about, ...(isList ? { type: 'array', items: section } : section) };
}

export function pipelineJsonSchema(): object {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'A kafka-lambda-dlq pipeline',
    ...objectSchema<SectionKeys>(SECTIONS, sectionSchema),
  };
}
