/** The causes that have been read, and the different messages of each. Rows refer to both by number. */

import { formatCount } from '../../../cli/output/words.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { messagePattern } from '../../../shared/failure/fingerprint.js';
import { CATALOG_MAX_CAUSES, CATALOG_MAX_MESSAGES, PREVIEW_CHARS } from '../limits.js';
import type { CauseFacts } from '../protocol.js';

/** An envelope as the page may see it. */
export type Shown = (envelope: Envelope) => Envelope;

const FURTHER_CAUSES: CauseFacts = {
  fingerprint: null,
  errorType: '',
  step: '',
  errorName: 'Further causes',
  message: `all that came after the first ${formatCount(CATALOG_MAX_CAUSES)}`,
};

/** A copy, since a slice would keep the whole of a long text alive. */
export function preview(text: string): string {
  return text.length > PREVIEW_CHARS ? `${[...text.slice(0, PREVIEW_CHARS)].join('')}…` : text;
}

interface Cause {
  number: number;
  /** The number of the message that is true of all its records. */
  pattern: number;
  /** Message numbers, by the text as it is archived and as it is shown. */
  messages: Map<string, number>;
}

export class Causes {
  /** Their `message` is the pattern, with `*` for what differs between records. */
  readonly facts: CauseFacts[] = [];
  readonly messages: { cause: number; text: string }[] = [];
  readonly #causes = new Map<string | null, Cause>();
  /** By cause number: its rows that are still in the archive. */
  readonly #rowCounts: number[] = [];
  readonly #shown: Shown;
  #textsKept = 0;

  constructor(shown: Shown) {
    this.#shown = shown;
  }

  /** The number of the envelope's message, which also tells its cause. */
  add(envelope: Envelope): number {
    const cause = this.#causes.get(envelope.fingerprint) ?? this.#addCause(envelope);
    this.#rowCounts[cause.number] = (this.#rowCounts[cause.number] ?? 0) + 1;
    const archived = preview(envelope.error_message);
    const known = cause.messages.get(archived);
    if (known !== undefined) return known;
    if (this.#textsKept >= CATALOG_MAX_MESSAGES || cause.number === CATALOG_MAX_CAUSES) return cause.pattern;
    this.#textsKept++;
    // Messages that differ only in a masked value are one variant, or their counts would give the values away.
    const text = preview(this.#shown(envelope).error_message);
    const number = cause.messages.get(text) ?? this.messages.push({ cause: cause.number, text }) - 1;
    cause.messages.set(text, number).set(archived, number);
    return number;
  }

  /** Says that a row of this cause has been erased or has expired. */
  release(cause: number): void {
    (this.#rowCounts[cause] as number)--;
  }

  /** Undefined for a cause that was not read, or of which nothing is left: its text may be what was erased. */
  factsOf(fingerprint: string): CauseFacts | undefined {
    const number = this.#causes.get(fingerprint)?.number ?? -1;
    return this.#rowCounts[number] ? this.facts[number] : undefined;
  }

  /** A message of this cause as the page may see it, or else its pattern. Undefined as for `factsOf`. */
  describe(fingerprint: string, archived = ''): string | undefined {
    const cause = this.factsOf(fingerprint) && this.#causes.get(fingerprint);
    return cause && this.messages[cause.messages.get(preview(archived)) ?? cause.pattern]?.text;
  }

  #addCause(envelope: Envelope): Cause {
    const isFurther = this.facts.length >= CATALOG_MAX_CAUSES;
    const further = isFurther && this.#causes.get(null);
    if (further) return further;
    const facts: CauseFacts = isFurther
      ? FURTHER_CAUSES
      : {
          fingerprint: envelope.fingerprint,
          errorType: envelope.error_type,
          step: String(envelope.failed_step ?? ''),
          errorName: preview(envelope.error_name),
          message: messagePattern(preview(this.#shown(envelope).error_message)),
        };
    const number = this.facts.push(facts) - 1;
    const pattern = this.messages.push({ cause: number, text: facts.message }) - 1;
    const cause: Cause = { number, pattern, messages: new Map([[facts.message, pattern]]) };
    this.#causes.set(facts.fingerprint, cause);
    return cause;
  }
}
