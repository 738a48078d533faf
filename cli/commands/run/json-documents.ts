/** Parses a document of a file of JSON, and names the line at which one is damaged. */
import { isUtf8 } from 'node:buffer';
import { messageOf } from '../../../shared/base/dlq-error.js';
import type { JsonParseError } from '../../../shared/failure/errors.js';
import { jsonParser } from '../../../shared/formats/json-parse.js';
import { firstInvalidByte } from '../../../shared/formats/utf8.js';
import type { Document } from '../../input/documents.js';
import { unreadable } from '../../input/user-file.js';

function problemOf({ line, bytes }: Document, error: JsonParseError): string {
  const lineAt = (byte: number): number => line + bytes.toString('latin1', 0, byte).split('\n').length - 1;
  if (!isUtf8(bytes)) return `line ${lineAt(firstInvalidByte(bytes))} is not UTF-8; save the file as UTF-8`;
  // A document that is cut off fails after its last line's end.
  return `line ${lineAt(Math.min(error.location?.byte ?? 0, bytes.length - 1))} is not JSON. ${messageOf(error)}`;
}

const parse = jsonParser();

/** An integer past 2^53 is a bigint. */
export function parseOrStop(document: Document, path: string): unknown {
  try {
    return parse(document.bytes);
  } catch (error) {
    throw unreadable(path, problemOf(document, error as JsonParseError));
  }
}
