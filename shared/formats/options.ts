/** Rules for the options that several formats take. */
import { invalidOption } from '../base/dlq-error.js';
import { checkOptions, OBJECT_RULE, oneOfRule, type Rule } from '../base/option-rules.js';

function hasMember(name: string): (value: unknown) => boolean {
  return (value) => name in Object(value);
}

export const BOOLEAN_RULE: Rule = oneOfRule(true, false);
export const VALIDATE_RULE: Rule = {
  expected: 'a Standard Schema, such as one from Zod, Valibot or ArkType',
  accepts: hasMember('~standard'),
};
export const REGISTRY_RULE: Rule = {
  expected: 'confluentRegistry({ url }) or glueRegistry()',
  accepts: hasMember('fetchSchema'),
};
export const FORMAT_RULE: Rule = {
  expected: 'a format, such as avro({ registry })',
  accepts: hasMember('decode'),
};

/** Also refuses a schema given in place of the options, as `json()` would take it. */
export function checkFormatOptions<T extends object>(
  format: string,
  options: T,
  rules: Record<keyof T, Rule>,
): void {
  if (!OBJECT_RULE.accepts(options) || VALIDATE_RULE.accepts(options)) {
    throw invalidOption(
      `${format}(options)`,
      `must be an object with some of: ${Object.keys(rules).join(', ')}`,
    );
  }
  checkOptions(options, rules);
}
