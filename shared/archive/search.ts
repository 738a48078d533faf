/** Finds a text in a dead letter, however its bytes spell it. */
import { gunzipSync } from 'node:zlib';
import type { Envelope } from '../envelope/envelope.js';
import { type Payload, toBytes } from '../record/source.js';
import {
  DISTINCT_MIN_CHARS,
  ID_PREFIX_MIN_CHARS,
  SEARCH_IN_BASE64_MIN_CHARS,
  SEARCH_INFLATED_MAX_BYTES,
} from './limits.js';

const JSON_ESCAPE = /\\(?:u([0-9a-fA-F]{4})|["\\/])/g;
const BASE64_RUN = /[\w+/-]{16,}/g;
const STACK_FRAME = /^\s+at .*$/gm;
const NOT_ASCII = /\P{ASCII}/u;
/** JSON inside a JSON string, as Debezium's MongoDB connector writes it, is escaped twice. */
const ESCAPE_LEVELS = 2;

/** Letter case and the two Unicode spellings of `ü` make no difference. */
function folded(text: string): string {
  return (NOT_ASCII.test(text) ? text.normalize() : text).toLowerCase();
}

function inflated(bytes: Buffer): Buffer {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: SEARCH_INFLATED_MAX_BYTES });
  } catch {
    return bytes;
  }
}

/** As UTF-8, which also shows the strings inside Avro and Protobuf, and in other encodings where it may be in one. */
function readingsOf(bytes: Buffer): string[] {
  const utf8 = bytes.toString();
  if (!utf8.includes('\uFFFD')) return [utf8];
  const readings = [utf8, bytes.toString('latin1')];
  if (bytes[0] === 0xff && bytes[1] === 0xfe) readings.push(new TextDecoder('utf-16le').decode(bytes));
  if (bytes[0] === 0xfe && bytes[1] === 0xff) readings.push(new TextDecoder('utf-16be').decode(bytes));
  return readings;
}

function unescaped(text: string): string {
  return text.replace(JSON_ESCAPE, (whole, code?: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : whole.slice(1),
  );
}

/** Looks for any of several texts. */
export class Search {
  readonly #wanted: string[];
  readonly #wantedInBase64: string[];

  constructor(texts: readonly string[]) {
    this.#wanted = texts.map(folded);
    this.#wantedInBase64 = this.#wanted.filter(({ length }) => length >= SEARCH_IN_BASE64_MIN_CHARS);
  }

  /** `decoded` is the key and value as a format reads them, where there is one. */
  inEnvelope(envelope: Envelope, decoded?: string): boolean {
    const { id, source } = envelope;
    const isNamedBy = (text: string): boolean =>
      source.offset === text || (text.length >= ID_PREFIX_MIN_CHARS && id.startsWith(text));
    return (
      this.#wanted.some(isNamedBy) ||
      this.inText(describingTexts(envelope).join('\n')) ||
      this.inPayload(source) ||
      (decoded !== undefined && this.inText(decoded))
    );
  }

  inPayload({ key, value, headers }: Payload): boolean {
    return (
      this.#inBytes(key) ||
      this.#inBytes(value) ||
      headers.some((header) => this.#inBytes(header.value ?? '', `${header.name}: `))
    );
  }

  inText(text: string, wanted: readonly string[] = this.#wanted): boolean {
    let reading = text;
    for (let level = 0; ; level++) {
      const place = folded(reading);
      if (wanted.some((one) => place.includes(one))) return true;
      if (level === ESCAPE_LEVELS || !reading.includes('\\')) return false;
      reading = unescaped(reading);
    }
  }

  #inBytes(base64: string | null, label = ''): boolean {
    const bytes = toBytes(base64);
    if (bytes === null) return false;
    return readingsOf(inflated(bytes)).some((text) => this.inText(label + text) || this.#inBase64Of(text));
  }

  /** A record that wraps another, or a field of bytes, holds its text in base64. */
  #inBase64Of(text: string): boolean {
    if (this.#wantedInBase64.length === 0) return false;
    return (text.match(BASE64_RUN) ?? []).some((run) =>
      this.inText(inflated(Buffer.from(run, 'base64')).toString(), this.#wantedInBase64),
    );
  }
}

/** All that a dead letter says about its failure. A stack's frames name only code, so they are left out. */
function describingTexts(envelope: Envelope): unknown[] {
  const { attempts, steps, stack_trace, imported } = envelope as Envelope & {
    imported?: { details?: object };
  };
  return [
    envelope.error_type,
    envelope.tier,
    `${envelope.error_name}: ${envelope.error_message}`,
    envelope.error_code,
    envelope.failed_step,
    envelope.request_id,
    envelope.trace_id,
    envelope.function_version,
    envelope.source.topic,
    typeof stack_trace === 'string' ? stack_trace.replace(STACK_FRAME, '') : '',
    ...(Array.isArray(attempts) ? attempts.map((attempt) => attempt?.error_message) : []),
    ...Object.values(steps ?? {}),
    ...Object.values(imported?.details ?? {}),
  ];
}

/** A pattern for replacing these texts in any letter case, the longest first. A short one must stand alone. */
export function anyOf(texts: readonly string[]): RegExp {
  const patternOf = (text: string): string => {
    const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    return text.length < DISTINCT_MIN_CHARS ? `(?<!\\w)${literal}(?!\\w)` : literal;
  };
  const patterns = texts
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)
    .map(patternOf);
  return new RegExp(patterns.join('|') || '(?!)', 'gi');
}
