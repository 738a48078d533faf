/** `name:value` terms, `!` on one term, and `&` and `|` strictly from left to right. */
import { invalidOption } from '../base/dlq-error.js';
import type { StoredHeader } from './source.js';

export type HeaderFilter = (headers: readonly StoredHeader[]) => boolean;

interface Term {
  joinedByAnd: boolean;
  negated: boolean;
  name: string;
  /** Base64, as headers are held. */
  value: string;
}

function parseTerm(text: string, joinedByAnd: boolean): Term {
  const refuse = (problem: string): Error =>
    invalidOption('headerFilter', `${problem}. Write terms as name:value or !name:value, joined by & or |`);
  const term = text.trim();
  if (term === '') throw refuse('has an empty term');
  if (/[()]/.test(term)) throw refuse('has a bracket, but terms are read strictly from left to right');
  const negated = term.startsWith('!');
  const colon = term.indexOf(':');
  const name = term.slice(negated ? 1 : 0, colon).trim();
  if (colon < 0) throw refuse(`has no colon in ${JSON.stringify(term)}`);
  if (name === '' || name.startsWith('!')) throw refuse(`has no header name in ${JSON.stringify(term)}`);
  return { joinedByAnd, negated, name, value: Buffer.from(term.slice(colon + 1).trim()).toString('base64') };
}

/** A term holds when any header of that name has that value. */
export function headerFilter(expression: string): HeaderFilter {
  const parts = expression.split(/([&|])/);
  const terms = parts.flatMap((part, index) => (index % 2 ? [] : parseTerm(part, parts[index - 1] === '&')));
  return (headers) =>
    terms.reduce((passes, { joinedByAnd, negated, name, value }) => {
      const holds = headers.some((header) => header.name === name && header.value === value) !== negated;
      return joinedByAnd ? passes && holds : passes || holds;
    }, false);
}
