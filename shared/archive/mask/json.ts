/** Masks JSON as text, so that long numbers, repeated names and the order of fields stay as they are. */
import { jsonTokens } from '../../formats/json-tokens.js';

export const MASKED = '***';
const MASKED_JSON = JSON.stringify(MASKED);

const COLON = /\s*:/y;
/** JSON inside a string inside JSON, and so on. Anything deeper is hidden whole. */
const NESTED_MAX_DEPTH = 4;

export interface JsonRules {
  /** `fields` leads to a value, in lower case. Lists add nothing to it. */
  hides(fields: readonly string[]): boolean;
  onHidden(value: string): void;
  /** Asked of each string and number that is not hidden by its path, and of each field's name. */
  shows(text: string): boolean;
  showsName(name: string): boolean;
}

export const looksLikeJson = (text: string): boolean => /^\s*[{[]/.test(text);

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function shownString(literal: string, rules: JsonRules, fields: readonly string[], nesting: number): string {
  const value: string = JSON.parse(literal);
  let shown = MASKED;
  if (!looksLikeJson(value) || !isJson(value)) shown = rules.shows(value) ? value : MASKED;
  else if (nesting < NESTED_MAX_DEPTH) shown = maskJson(value, rules, fields, nesting + 1);
  else rules.onHidden(value);
  return shown === value ? literal : JSON.stringify(shown);
}

/** `json` must be valid. `outer` is the fields that lead to it. */
export function maskJson(json: string, rules: JsonRules, outer: readonly string[] = [], nesting = 0): string {
  const fields = [...outer];
  /** For each open bracket, how many fields lead to it. */
  const open: number[] = [];
  /** While a hidden value is being passed: how many brackets were open at its start. */
  let hiddenAt = rules.hides(fields) ? 0 : null;
  let [result, copied] = ['', 0];
  for (const { text, start, end } of jsonTokens(json)) {
    if (text === ':' || text === ',') continue;
    COLON.lastIndex = end;
    if (COLON.test(json)) {
      const name: string = JSON.parse(text);
      if (hiddenAt !== null) {
        // An id or an address as a name is data.
        if (/[@\d\s]/.test(name)) rules.onHidden(name);
        continue;
      }
      if (!rules.showsName(name)) [result, copied] = [result + json.slice(copied, start) + MASKED_JSON, end];
      fields.length = open.at(-1) as number;
      fields.push(...name.toLowerCase().split('.'));
      if (rules.hides(fields)) hiddenAt = open.length;
      continue;
    }
    const beginsHidden = hiddenAt === open.length;
    if (text === '{' || text === '[') open.push(fields.length);
    else if (text === '}' || text === ']') fields.length = open.pop() as number;
    else if (hiddenAt !== null && !/^(?:null|true|false)$/.test(text)) {
      rules.onHidden(text[0] === '"' ? JSON.parse(text) : text);
    }

    let shown = text;
    if (hiddenAt !== null) shown = text === 'null' ? text : MASKED_JSON;
    else if (text[0] === '"') shown = shownString(text, rules, fields, nesting);
    else if (/^[-\d]/.test(text) && !rules.shows(text)) shown = MASKED_JSON;
    if (hiddenAt !== null && !beginsHidden) copied = end;
    else if (shown !== text) [result, copied] = [result + json.slice(copied, start) + shown, end];
    if (hiddenAt === open.length) hiddenAt = null;
  }
  return result + json.slice(copied);
}
