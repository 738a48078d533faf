/** Finds the rule of a Confluent data contract under which a schema's records are encrypted. */
import type { Fields } from '../../formats/objects.js';
import { isDescriptor } from '../../formats/protobuf/descriptor.js';

interface Rule {
  name?: string;
  type?: string;
  tags?: string[];
  disabled?: boolean;
}

/** A registry's default rules are given to every schema, and do nothing where no field has one of their tags. */
function hasTag(tag: string, metadata: unknown, texts: string[]): boolean {
  const written = JSON.stringify(tag);
  const externalTags = JSON.stringify(Object.values((metadata as Fields | undefined)?.tags ?? {}));
  return [externalTags, ...texts].some((text) =>
    isDescriptor(text)
      ? Buffer.from(text, 'base64').includes(tag)
      : text.includes(written) || text.includes(`'${tag}'`),
  );
}

/** `texts` are the schema's and those of its references. */
export function encryptionRuleOf({ ruleSet, metadata }: Fields, texts: string[]): string | undefined {
  const { domainRules, encodingRules } = (ruleSet ?? {}) as Record<string, Rule[] | undefined>;
  const rule = [...(domainRules ?? []), ...(encodingRules ?? [])].find(({ type, tags, disabled }) => {
    if (disabled) return false;
    if (type === 'ENCRYPT') return !tags?.length || tags.some((tag) => hasTag(tag, metadata, texts));
    return type === 'ENCRYPT_PAYLOAD';
  });
  return rule && `${rule.name}`;
}
