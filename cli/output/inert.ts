/** Makes text from records and errors safe to print: a terminal shows it and obeys none of it. */

/** Control characters, line and paragraph separators, and the marks that reorder what is displayed. */
const ACTIVE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
/** Those of them that `JSON.stringify` leaves raw. */
const ACTIVE_IN_JSON = /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const SHORT_FORMS: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Writes each active character as its escape. `multiline` keeps line feeds and tabs. */
export function inert(text: string, { multiline = false } = {}): string {
  return text.replace(ACTIVE, (character) => {
    if (multiline && (character === '\n' || character === '\t')) return character;
    return SHORT_FORMS[character] ?? unicodeEscape(character);
  });
}

/** JSON that parses to the same value. */
export function inertJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(ACTIVE_IN_JSON, unicodeEscape);
}
