/** A record that was edited in the page, as the fix that `dlq replay --fix` would be given. */

import { asText } from '../../../cli/output/bytes.js';
import { inertJson } from '../../../cli/output/inert.js';
import { type Selection, wrongInput } from '../../../shared/archive/selection.js';
import { type Payload, toBytes, toRawHeaders } from '../../../shared/record/source.js';
import type { FixChange, NamedFix } from '../../../shared/replay/fix.js';
import { WHOLE_ID_CHARS } from '../limits.js';

export const FIX_MODULE_NAME = 'edit.mjs';

const isBytes = (value: unknown): boolean =>
  value === null || (typeof value === 'string' && toBytes(value)?.toString('base64') === value);

export function parseEdit(edit: unknown, { ids }: Selection): FixChange {
  if (ids?.length !== 1 || ids[0]?.length !== WHOLE_ID_CHARS) {
    throw wrongInput('An edit is of one record, which is named by its whole id.');
  }
  const { key, value, headers, ...others } = (edit ?? {}) as Partial<Payload>;
  const isHeader = (header: Payload['headers'][number]): boolean =>
    typeof header?.name === 'string' && isBytes(header.value);
  const isValid =
    Object.keys(others).length === 0 &&
    [key, value].every((part) => part === undefined || isBytes(part)) &&
    (headers === undefined || (Array.isArray(headers) && headers.every(isHeader)));
  if (!isValid) throw wrongInput('An edit holds "key", "value" and "headers", with their bytes in base64.');
  const change: FixChange = {
    ...(key !== undefined && { key: toBytes(key) }),
    ...(value !== undefined && { value: toBytes(value) }),
    ...(headers !== undefined && { headers: toRawHeaders(headers) }),
  };
  if (Object.keys(change).length === 0) throw wrongInput('The edit changes nothing.');
  return change;
}

export function fixOf(change: FixChange): NamedFix {
  return { name: 'an edit in the console', apply: () => change };
}

function literal(bytes: unknown): string {
  if (!Buffer.isBuffer(bytes)) return 'null';
  const text = asText(bytes);
  const isExact = text !== null && bytes.equals(Buffer.from(text));
  return isExact ? inertJson(text) : `Buffer.from('${bytes.toString('hex')}', 'hex')`;
}

export function fixModuleText({ headers, ...parts }: FixChange): string {
  const header = ({ name, value }: { name: string; value: unknown }): string =>
    `{ name: ${inertJson(name)}, value: ${literal(value)} }`;
  const fields = [
    ...Object.entries(parts).map(([name, bytes]) => `${name}: ${literal(bytes)}`),
    ...(headers ? [`headers: [${headers.map(header).join(', ')}]`] : []),
  ];
  return `export default () => ({\n${fields.map((field) => `  ${field},\n`).join('')}});\n`;
}
