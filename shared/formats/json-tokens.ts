/**
 * For showing JSON as it was written. `jsonc-parser` would not do: it fails to load once esbuild has bundled it for
 * Node.
 */

export interface JsonToken {
  text: string;
  start: number;
  end: number;
}

/** A string's opening quote, punctuation, or a number or keyword. A pattern for whole strings overflows on long ones. */
const TOKEN = /["{}[\]:,]|[^\s"{}[\]:,]+/g;
const QUOTE_OR_ESCAPE = /"|\\./g;

/** `json` must be valid. */
export function* jsonTokens(json: string): Iterable<JsonToken> {
  const tokens = new RegExp(TOKEN);
  for (let token = tokens.exec(json); token; token = tokens.exec(json)) {
    if (token[0] === '"') {
      QUOTE_OR_ESCAPE.lastIndex = tokens.lastIndex;
      while (QUOTE_OR_ESCAPE.exec(json)?.[0].length === 2);
      tokens.lastIndex = QUOTE_OR_ESCAPE.lastIndex;
    }
    yield { text: json.slice(token.index, tokens.lastIndex), start: token.index, end: tokens.lastIndex };
  }
}
