/** People write "request from Ann Miller" as the reason, and a receipt is kept for good. */
import { readBytes } from '../archive/readings.js';
import { folded } from '../archive/search.js';
import type { Selection } from '../archive/selection.js';
import { ERASED_TEXT } from '../ledger/erasures.js';
import { type Payload, toBytes } from '../record/source.js';

/** One person's records repeat her name long before this. */
const WORDS_MAX = 100_000;
/** Shorter words and numbers, such as a ticket's, are in records by chance. */
const DISTINCT_WORD = /\p{L}{3,}|\p{N}{5,}/gu;
const FIELD_NAME = /"[\w-]*"\s*:/g;
/** Without the punctuation around it. */
const TOKEN = /[\p{L}\p{N}](?:\S*[\p{L}\p{M}\p{N}])?/gu;
const CAPITALIZED = /^\p{Lu}\S*\p{Ll}/u;

const wordsOf = (text: string): string[] => folded(text).match(DISTINCT_WORD) ?? [];

/** The words of the erased records. */
export class PersonalWords {
  readonly #words = new Set<string>();

  add({ key, value, headers }: Payload): void {
    for (const bytes of [key, value, ...headers.map((header) => header.value)].map(toBytes)) {
      if (!bytes || this.#words.size > WORDS_MAX) continue;
      for (const { spellings, isGuess } of readBytes(bytes).readings) {
        for (const word of isGuess ? [] : wordsOf(String(spellings[0]).replace(FIELD_NAME, '')))
          this.#words.add(word);
      }
    }
  }

  /** Takes out what was searched for, words of the records, addresses, and what is written like a name. */
  takenOutOf(reason: string, { search = [], keys = [] }: Selection): string {
    const selected = [...search, ...keys, ...keys.map((key) => Buffer.from(key, 'base64').toString())].map(
      folded,
    );
    const tokens = new Set(selected.flatMap((text) => text.match(TOKEN) ?? []));
    const words = new Set(selected.flatMap(wordsOf));
    const isPersonal = (token: string, at: number): boolean =>
      token.includes('@') ||
      tokens.has(folded(token)) ||
      [...tokens].some((one) => one.length > 3 && folded(token).includes(one)) ||
      wordsOf(token).some((word) => words.has(word) || this.#words.has(word)) ||
      // A sentence begins with a capital too, but seldom with two.
      (CAPITALIZED.test(token) && (at > 0 || CAPITALIZED.test(reason.slice(token.length).trimStart())));
    return reason
      .replace(TOKEN, (token, at) => (isPersonal(token, at) ? ERASED_TEXT : token))
      .replace(/\(erased\)(?: \(erased\))+/g, ERASED_TEXT);
  }
}
