/** Reads a file of JSON: one document, or several, one after another. */
import { isUtf8 } from 'node:buffer';
import { messageOf } from '../../../shared/dlq-error.js';
import type { JsonParseError } from '../../../shared/failure/errors.js';
import { jsonParser } from '../../../shared/formats/json-parse.js';
import { readLines, unreadable } from '../../input/user-file.js';
import { WHOLE_FILE_MAX_BYTES } from '../../limits.js';
import type { Terminal } from '../../terminal.js';

export interface JsonDocument {
  /** The line on which it starts. */
  line: number;
  /** An integer past 2^53 is a bigint. */
  value: unknown;
}

const [QUOTE, BACKSLASH] = [0x22, 0x5c];
const DEPTH_CHANGE = new Int8Array(256);
for (const opener of Buffer.from('[{')) DEPTH_CHANGE[opener] = 1;
for (const closer of Buffer.from(']}')) DEPTH_CHANGE[closer] = -1;

/** How many more brackets the line opens than it closes. No JSON string spans lines. */
function depthChange(line: Buffer): number {
  let change = 0;
  let inString = false;
  for (let index = 0; index < line.length; index++) {
    const byte = line[index] as number;
    if (byte === QUOTE) inString = !inString;
    else if (!inString) change += DEPTH_CHANGE[byte] as number;
    else if (byte === BACKSLASH) index++;
  }
  return change;
}

export async function* jsonDocuments(path: string, terminal: Terminal): AsyncGenerator<JsonDocument> {
  const parse = jsonParser();
  let lines: string[] = [];
  let [first, size, depth] = [0, 0, 0];

  function document(): JsonDocument {
    const bytes = Buffer.from(lines.join('\n'));
    [lines, size, depth] = [[], 0, 0];
    try {
      return { line: first, value: parse(bytes) };
    } catch (error) {
      const before = bytes.toString('latin1', 0, (error as JsonParseError).location?.byte ?? 0);
      const line = first + before.split('\n').length - 1;
      throw unreadable(path, `line ${line} is not JSON. ${messageOf(error)}`);
    }
  }

  for await (const { number, bytes } of readLines(path, terminal)) {
    if (!isUtf8(bytes)) throw unreadable(path, `line ${number} is not UTF-8; save the file as UTF-8`);
    const text = bytes.toString();
    if (lines.length === 0 && text.trim() === '') continue;
    if (lines.length === 0) first = number;
    lines.push(text);
    size += bytes.length;
    depth += depthChange(bytes);
    if (size > WHOLE_FILE_MAX_BYTES) {
      throw unreadable(
        path,
        `it holds a document of more than ${WHOLE_FILE_MAX_BYTES / 2 ** 20} MiB; split it`,
      );
    }
    if (depth <= 0) yield document();
  }
  if (lines.length > 0) yield document();
}
