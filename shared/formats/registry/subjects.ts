/** The options by which a format finds the schema to write with. */
import { invalidOption } from '../../base/dlq-error.js';
import { eitherRule, FUNCTION_RULE, oneOfRule, type Rule } from '../../base/option-rules.js';
import { UUID } from '../exact-text.js';
import type { EncodeContext } from '../format.js';
import { BOOLEAN_RULE, REGISTRY_RULE } from '../options.js';
import type { RegistryKind, SchemaRegistry } from './registry.js';

export type SubjectOf = (context: Pick<EncodeContext, 'topic' | 'part'>) => string;

export interface RegistryOptions {
  /** Where the schema of each record is looked up. */
  registry?: SchemaRegistry;
  /** A schema's subject is named after the topic (the default), the record's type, or both, or by a function. */
  subject?: 'topic' | 'record' | 'topic-record' | SubjectOf;
  /** Registers the format's own schema where the subject lacks it. Default: false. */
  register?: boolean;
  /** Writes with this schema, whatever the subject holds: Confluent's number, or Glue's UUID. */
  schemaId?: number | string;
}

const MAX_SCHEMA_ID = 2 ** 31 - 1;

export const REGISTRY_RULES: Record<keyof RegistryOptions, Rule> = {
  registry: REGISTRY_RULE,
  subject: eitherRule(oneOfRule('topic', 'record', 'topic-record'), FUNCTION_RULE),
  register: BOOLEAN_RULE,
  schemaId: {
    expected: "a whole number, or Glue's UUID",
    accepts: (id) => (/^\d+$/.test(`${id}`) && Number(id) <= MAX_SCHEMA_ID) || UUID.test(`${id}`),
  },
};

/** `ownOption` names the option that holds the format's own schema. */
export function checkRegistryOptions(options: RegistryOptions, ownOption: string, hasOwn: boolean): void {
  const { registry, subject, register, schemaId } = options;
  if (!registry && (subject || register))
    throw invalidOption(subject ? 'subject' : 'register', 'needs "registry"');
  if (register && !hasOwn) throw invalidOption('register', `needs "${ownOption}": the schema to register`);
  if (register && schemaId !== undefined) throw invalidOption('register', 'cannot go with "schemaId"');
  if (registry && schemaId !== undefined && UUID.test(`${schemaId}`) !== (registry.kind === 'glue')) {
    throw invalidOption(
      'schemaId',
      `must be ${registry.kind === 'glue' ? 'a UUID' : 'a number'} for this registry`,
    );
  }
}

/** Glue's serializers name a schema after the bare topic. */
function topicSubject(kind: RegistryKind): SubjectOf {
  return ({ topic, part }) => (kind === 'glue' && part === 'value' ? topic : `${topic}-${part}`);
}

/** Undefined where the subject depends on the record's type, which a reader does not know beforehand. */
export function readSubject(
  kind: RegistryKind,
  { subject = 'topic' }: RegistryOptions,
): SubjectOf | undefined {
  if (subject === 'topic') return topicSubject(kind);
  return typeof subject === 'function' ? subject : undefined;
}

export function writeSubject(kind: RegistryKind, options: RegistryOptions, recordName?: string): SubjectOf {
  const subjectOf = readSubject(kind, options);
  if (subjectOf) return subjectOf;
  if (recordName === undefined) {
    throw invalidOption('subject', "needs the record's name: give the format a schema that has one");
  }
  return options.subject === 'record' ? () => recordName : ({ topic }) => `${topic}-${recordName}`;
}
