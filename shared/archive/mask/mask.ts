/**
 * Hides named fields and headers of a dead letter, and their values wherever else it repeats them. What cannot be
 * taken apart is hidden whole. The archive keeps everything, so this guards against a glance and not against a reader.
 */
import type { Envelope } from '../../envelope/envelope.js';
import { messagePattern } from '../../failure/fingerprint.js';
import type { FailureSummary, LedgerEntry } from '../../ledger/entries.js';
import { type Source, toBytes } from '../../record/source.js';
import { wrongInput } from '../filters.js';
import { DISTINCT_MIN_CHARS } from '../limits.js';
import { anyOf } from '../search.js';
import { isJson, type JsonRules, looksLikeJson, MASKED, maskJson } from './json.js';

/** Error text is no longer, and a pattern of many more values would take long to build. */
const HIDDEN_MAX_CHARS = 2000;
const HIDDEN_MAX_VALUES = 1000;
/** Bytes of a binary format, or the start of JSON that is broken. */
const NOT_PLAIN_TEXT = /[\p{Cc}\uFFFD{]/u;

export interface MaskedRecord {
  envelope: Envelope;
  /** The `decoded` that was given, masked. */
  decoded: unknown;
  /** Takes the record's hidden values out of any other text. */
  text(text: string): string;
  entry(entry: LedgerEntry): LedgerEntry;
}

export interface Mask {
  /** `decoded` is plain JSON: `{ key, value }` as the record's formats read them. */
  record(envelope: Envelope, decoded?: unknown): MaskedRecord;
}

const base64 = (text: string): string => Buffer.from(text).toString('base64');
const textOf = (bytes: string): string => String(toBytes(bytes)).replace(/^\uFEFF/, '');

/** `a.b`, `$.a[*].b` or `a.*.b`. */
function parsePath(path: string): string[] {
  const names = path
    .trim()
    .toLowerCase()
    .replace(/^\$\.+/, '')
    .replace(/\[\*?\]/g, '')
    .split('.');
  if (names.every((name) => name !== '' && !/[[\]]/.test(name))) return names;
  throw wrongInput(
    `The mask ${JSON.stringify(path)} is not a path. Name a field or a header, such as email or customer.card.number.`,
  );
}

/** A path matches at any depth, so `email` also hides `after.email`. `*` is any one field, or a list's items. */
function endsWith(
  fields: readonly string[],
  path: readonly string[],
  depth = fields.length - 1,
  at = path.length - 1,
): boolean {
  if (at < 0) return true;
  const isAny = path[at] === '*';
  if (isAny && at > 0 && endsWith(fields, path, depth, at - 1)) return true;
  return depth >= 0 && (isAny || path[at] === fields[depth]) && endsWith(fields, path, depth - 1, at - 1);
}

class RecordMask implements MaskedRecord {
  readonly envelope: Envelope;
  readonly decoded: unknown;
  readonly #rules: JsonRules;
  readonly #hidden = new Set<string>();
  /** The record could not be taken apart, so it is not known which of its values are to be hidden. */
  #isOpaque = false;
  /** What to take out of other fields, where a short value is more likely a coincidence, and out of error text. */
  #inData = anyOf([]);
  #inText = anyOf([]);

  constructor(paths: readonly string[][], envelope: Envelope, decoded: unknown) {
    this.#rules = {
      hides: (fields) => paths.some((path) => endsWith(fields, path)),
      onHidden: (value) => this.#hidden.add(value.slice(0, HIDDEN_MAX_CHARS)),
      shown: (text) => text.replace(this.#inData, MASKED),
    };
    const decodedJson = JSON.stringify(decoded ?? null);
    // The first pass only gathers the hidden values.
    this.#source(envelope.source);
    maskJson(decodedJson, this.#rules);
    this.#isOpaque ||= this.#hidden.size > HIDDEN_MAX_VALUES;
    const values = [...this.#hidden]
      .slice(0, HIDDEN_MAX_VALUES)
      .flatMap((value) => [value, JSON.stringify(value).slice(1, -1)]);
    this.#inData = anyOf(values.filter(({ length }) => length >= DISTINCT_MIN_CHARS));
    this.#inText = anyOf(values);

    this.decoded = decoded && JSON.parse(maskJson(decodedJson, this.#rules));
    this.envelope = { ...this.#failure(envelope), source: this.#source(envelope.source) };
  }

  text = (text: string): string => {
    const masked = text.replace(this.#inText, MASKED);
    return this.#isOpaque ? messagePattern(masked) : masked;
  };

  entry = (entry: LedgerEntry): LedgerEntry => ({
    ...entry,
    ...(entry.reason && { reason: this.#rules.shown(entry.reason) }),
    ...(entry.failure && { failure: this.#failure(entry.failure) }),
  });

  #failure<F extends FailureSummary>(failure: F): F {
    const { stack_trace, attempts, steps, imported } = failure as Partial<Envelope> & { imported?: object };
    const stackLine = (line: string): string => (/^\s+at /.test(line) ? line : this.text(line));
    return {
      ...failure,
      error_message: this.text(failure.error_message),
      ...(stack_trace && { stack_trace: stack_trace.split('\n').map(stackLine).join('\n') }),
      ...(attempts && {
        attempts: attempts.map((attempt) => ({
          ...attempt,
          error_message: this.text(attempt.error_message),
        })),
      }),
      // Only the pipeline can read a step's result.
      ...(steps && { steps: Object.fromEntries(Object.keys(steps).map((step) => [step, MASKED])) }),
      ...(imported && {
        imported: JSON.parse(maskJson(JSON.stringify(imported), { ...this.#rules, shown: this.text })),
      }),
    };
  }

  #source(source: Source): Source {
    return {
      ...source,
      key: source.key && this.#bytes(source.key, ['key'], true),
      value: source.value && this.#bytes(source.value, ['value'], false),
      headers: source.headers.map(({ name, value }) => ({
        name,
        value: value && this.#bytes(value, name.toLowerCase().split('.'), true),
      })),
    };
  }

  /** Plain text is one value in a key or a header. In a record's value it may be CSV, with a hidden field in it. */
  #bytes(bytes: string, fields: readonly string[], mayBeText: boolean): string {
    const text = textOf(bytes);
    const isHidden = this.#rules.hides(fields);
    const isStructured = isJson(text) && (!mayBeText || looksLikeJson(text));
    let shown = MASKED;
    if (isStructured) shown = maskJson(text, this.#rules, fields);
    else if (mayBeText && !isHidden && !NOT_PLAIN_TEXT.test(text)) shown = this.#rules.shown(text);
    else if (!mayBeText) this.#isOpaque = true;
    // The token of "Bearer TOKEN" may be quoted alone.
    else if (isHidden)
      for (const value of [text, text.slice(text.indexOf(' ') + 1)]) this.#rules.onHidden(value);
    return shown === text ? bytes : base64(shown);
  }
}

/** Null where there is nothing to hide. A path that is malformed throws `INVALID_OPTION`. */
export function maskOf(paths: readonly string[]): Mask | null {
  const parsed = paths.map(parsePath);
  return parsed.length === 0
    ? null
    : { record: (envelope, decoded) => new RecordMask(parsed, envelope, decoded) };
}
