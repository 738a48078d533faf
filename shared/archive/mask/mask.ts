/**
 * Hides named fields and headers of a dead letter. Of the rest it shows only what it can take apart and finds free of
 * their values. The archive keeps everything, so this guards against a glance and not against a reader.
 */
import type { Envelope } from '../../envelope/envelope.js';
import type { LedgerEntry } from '../../ledger/entries.js';
import { type Payload, toBytes } from '../../record/source.js';
import { isPlainText, readBytes, readText } from '../readings.js';
import { isStepResult, mapTexts, STACK_FRAME } from '../texts.js';
import { HiddenValues } from './hidden-values.js';
import { isJson, type JsonRules, looksLikeJson, MASKED, maskJson } from './json.js';
import { type MaskPaths, parsePaths } from './paths.js';
import { secretsIn, withoutSecrets } from './secret-headers.js';

/** A mask that knows one record's hidden values, and so can mask anything about that record. */
export interface RecordMask {
  /** The `decoded` that was given, masked. */
  decoded: unknown;
  text(text: string): string;
  fieldName(name: string): string;
  entry(entry: LedgerEntry): LedgerEntry;
  failure(envelope: Envelope): Envelope;
  payload<P extends Payload>(payload: P): P;
}

export interface MaskedRecord extends RecordMask {
  envelope: Envelope;
}

export interface Mask {
  /**
   * `decoded` is plain JSON: `{ key, value }` as the record's formats read them. An error may also quote one of
   * `otherVersions`, such as an edit.
   */
  of(payload: Payload, decoded?: unknown, otherVersions?: readonly Payload[]): RecordMask;
  /** The same for a dead letter, with its envelope masked. */
  record(envelope: Envelope, decoded?: unknown, otherVersions?: readonly Payload[]): MaskedRecord;
}

/** Without the punctuation around it. */
const TOKEN = /[^\s"'`()[\]{}<>,;:=!?.]+(?:[.':,][^\s"'`()[\]{}<>,;:=!?.]+)*/g;
/** What code says, as against data: no digit, no address, nothing escaped. */
const PLAIN_WORDS = /^[\p{Script=Latin}_./':,|*–—-]+$/u;
/** Such as a SQLSTATE or an HTTP status. */
const SHORT_CODE = /^\w{1,5}$/;
const FUNCTION_NAME = /(?<=^\s+at ).*(?= \S+$)/;
const MASKED_IN_A_ROW = /\*{3}(?: \*{3})+/g;

const base64 = (text: string): string => Buffer.from(text).toString('base64');

class FieldMask implements RecordMask {
  readonly decoded: unknown;
  readonly #hidden = new HiddenValues();
  /** The values that the record shows, which its error may show too. */
  readonly #shown = new Set<string>();
  readonly #rules: JsonRules;
  /** A value could not be taken apart, so any key or header may repeat one of its hidden fields. */
  #isOpaque = false;

  constructor(
    private readonly paths: MaskPaths,
    private readonly hidesSecrets: boolean,
    payload: Payload,
    decoded: unknown,
    otherVersions: readonly Payload[],
  ) {
    const decodedJson = JSON.stringify(decoded ?? null);
    const gathering: JsonRules = {
      hides: paths.hides,
      onHidden: (text) => this.#hidden.add(readText(text)),
      shows: (text) => {
        if (paths.areNamedIn(text)) gathering.onHidden(text);
        return true;
      },
      showsName: () => true,
    };
    maskJson(decodedJson, gathering);
    for (const version of [payload, ...otherVersions]) {
      for (const secret of hidesSecrets ? secretsIn(version) : []) gathering.onHidden(secret);
      const isDecoded = version.value === payload.value;
      this.#gather(version, gathering, isDecoded ? (decoded ?? {}) : {});
    }
    this.#rules = {
      hides: paths.hides,
      onHidden() {},
      shows: (text) => {
        const isClean = !this.#hidden.areIn(text) && !paths.areNamedIn(text);
        if (isClean) this.#shown.add(text);
        return isClean;
      },
      showsName: (name) => paths.has(name) || !this.#hidden.areInName(name),
    };
    this.decoded = decoded && JSON.parse(maskJson(decodedJson, this.#rules));
  }

  text = (text: string): string => {
    const isClean = (token: string): boolean =>
      this.#shown.has(token) ||
      this.paths.has(token) ||
      (PLAIN_WORDS.test(token) && !this.#hidden.resemble(token));
    return text.replace(TOKEN, (token) => (isClean(token) ? token : MASKED)).replace(MASKED_IN_A_ROW, MASKED);
  };

  fieldName = (name: string): string => (this.#rules.showsName(name) ? name : MASKED);

  entry = (entry: LedgerEntry): LedgerEntry => {
    const { failure, ...rest } = entry;
    return { ...mapTexts(rest, this.#shownText), ...(failure && { failure: this.#withoutSource(failure) }) };
  };

  failure = ({ source, ...rest }: Envelope): Envelope => {
    const shown = this.payload(source);
    return { ...this.#withoutSource(rest), source: shown };
  };

  payload = <P extends Payload>(payload: P): P => ({
    ...payload,
    key: payload.key && this.#shownBytes(payload.key, ['key']),
    value: payload.value && this.#shownBytes(payload.value, ['value'], false),
    headers: (this.hidesSecrets ? withoutSecrets(payload) : payload).headers.map(({ name, value }) => ({
      name: this.fieldName(name),
      value: value && this.#shownBytes(value, name.toLowerCase().split('.')),
    })),
  });

  #shownText = (text: string, field: string): string => {
    // Only the pipeline can read a step's result.
    if (isStepResult(field)) return MASKED;
    if (field === 'error_code' && SHORT_CODE.test(text) && !this.#hidden.resemble(text)) return text;
    if (field !== 'stack_trace') return this.text(text);
    const isCleanFrame = (line: string): boolean =>
      line.match(STACK_FRAME) !== null && !this.#hidden.areWhollyIn(line);
    // A function's name may be computed from a value.
    const shownLine = (line: string): string =>
      isCleanFrame(line) ? line.replace(FUNCTION_NAME, this.text) : this.text(line);
    return text.split('\n').map(shownLine).join('\n');
  };

  #withoutSource<F extends Partial<Envelope>>(failure: F): F {
    const shown = mapTexts(failure, this.#shownText);
    const { trace_id, dropped_headers, error_location: location } = shown;
    return {
      ...shown,
      ...(trace_id && this.#hidden.areIn(trace_id) && { trace_id: MASKED }),
      ...(dropped_headers && {
        dropped_headers: dropped_headers.map(this.fieldName),
      }),
      // A byte or a row would point into text that the mask has rewritten.
      ...(location && { error_location: location.path && { path: location.path } }),
    };
  }

  #gather({ key, value, headers }: Payload, rules: JsonRules, decoded: object): void {
    const gather = (
      base64: string | null,
      fields: readonly string[],
      mayBeText: boolean,
      isDecoded = false,
    ): boolean => {
      const bytes = toBytes(base64);
      const form = bytes && formOf(bytes, mayBeText);
      if (form?.isJson) maskJson(form.text, rules, fields);
      else if (form && rules.hides(fields)) rules.onHidden(form.text);
      else if (form) rules.shows(form.text);
      else if (bytes && !isDecoded) this.#hidden.add(readBytes(bytes));
      return form !== undefined || isDecoded;
    };
    gather(key, ['key'], true, 'key' in decoded);
    for (const header of headers) gather(header.value, header.name.toLowerCase().split('.'), true);
    if (!gather(value, ['value'], false, 'value' in decoded) && value !== '') this.#isOpaque = true;
  }

  #shownBytes(encoded: string, fields: readonly string[], mayBeText = true): string {
    const form = this.#isOpaque && mayBeText ? undefined : formOf(toBytes(encoded) as Buffer, mayBeText);
    let shown = MASKED;
    if (form?.isJson) shown = maskJson(form.text, this.#rules, fields);
    else if (form && !this.#rules.hides(fields) && this.#rules.shows(form.text)) shown = form.text;
    return shown === form?.text ? encoded : base64(shown);
  }
}

/** Plain text is one value in a key or a header. In a record's value it may be CSV, with a hidden field in it. */
function formOf(bytes: Buffer, mayBeText: boolean): { text: string; isJson: boolean } | undefined {
  if (!isPlainText(bytes)) return undefined;
  const text = bytes.toString().replace(/^\uFEFF/, '');
  if (looksLikeJson(text) && isJson(text)) return { text, isJson: true };
  return mayBeText && !text.includes('{') ? { text, isJson: false } : undefined;
}

function maskFrom(of: Mask['of']): Mask {
  return {
    of,
    record(envelope, decoded, otherVersions) {
      const mask = of(envelope.source, decoded, otherVersions);
      return { ...mask, envelope: mask.failure(envelope) };
    },
  };
}

/** For where no field is masked. It hides credentials and their copies, and changes nothing else. */
export const secretHeadersMask: Mask = maskFrom((payload, decoded, otherVersions = []) => {
  const secrets = [payload, ...otherVersions]
    .flatMap(secretsIn)
    .flatMap((secret) => [secret, encodeURIComponent(secret)]);
  const text = (quoting: string): string =>
    secrets.reduce((shown, secret) => shown.replaceAll(secret, MASKED), quoting);
  const texts = <T extends Envelope | LedgerEntry>(item: T): T =>
    secrets.length > 0 ? mapTexts(item, text) : item;
  const failure = (envelope: Envelope): Envelope => ({
    ...texts(envelope),
    source: withoutSecrets(envelope.source),
  });
  return { decoded, text, fieldName: text, entry: texts, failure, payload: withoutSecrets };
});

/** Null where there is no path. A path that is malformed throws `INVALID_OPTION`. */
export function maskOf(typed: readonly string[], hidesSecrets = true): Mask | null {
  if (typed.length === 0) return null;
  const paths = parsePaths(typed);
  return maskFrom(
    (payload, decoded, otherVersions = []) =>
      new FieldMask(paths, hidesSecrets, payload, decoded, otherVersions),
  );
}
