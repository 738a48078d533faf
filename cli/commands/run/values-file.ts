/** `--values`: a file with one record's value a line, or an array of values, or JSON that spans lines. */
import { arrayItems } from '../../../shared/formats/json-scan.js';
import type { KafkaEvent } from '../../../shared/record/event.js';
import { COMMENT_OR_FENCE, documentsOf, withOnlyMarked } from '../../input/documents.js';
import { type Line, readLines, unreadable } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';
import { Batcher } from './batches.js';
import { parseOrStop } from './json-documents.js';

export interface ValuesOptions {
  topic: string;
  keySeparator?: string;
}

const LF = 0x0a;

const isBlank = (bytes: Buffer): boolean => bytes.every((byte) => byte === 0x20 || byte === 0x09);

function splitKey(line: Buffer, separator: string | undefined): { key: string | null; value: string } {
  const at = separator ? line.indexOf(separator) : -1;
  if (!separator || at < 0) return { key: null, value: line.toString('base64') };
  return {
    key: line.toString('base64', 0, at),
    value: line.toString('base64', at + Buffer.byteLength(separator)),
  };
}

/** By the first two lines. One that is cut off, as a bad record may be, is followed by a record and not by its rest. */
function isJsonFile([first = '', second]: string[]): boolean {
  if (second === undefined) return /^\s*\[\s*\{/.test(first);
  if (!/^\s*[[{]/.test(first) || !/[[{,]$/.test(first.trimEnd())) return false;
  return /^\s*\[\s*(?:\{|$)/.test(first) || /^[\s"]/.test(second);
}

/** Each document is a value, but a file that is one array is the list of its values. Their bytes are kept. */
async function* jsonValues(lines: AsyncIterable<Line>, path: string): AsyncGenerator<Line> {
  for await (const document of withOnlyMarked(documentsOf(lines, path))) {
    const { line, bytes, isOnly } = document;
    if (!Array.isArray(parseOrStop(document, path)) || !isOnly) {
      yield { number: line, bytes };
      continue;
    }
    let number = line;
    let counted = 0;
    for (const [start, end] of arrayItems(bytes)) {
      for (; counted < start; counted++) if (bytes[counted] === LF) number++;
      yield { number, bytes: bytes.subarray(start, end) };
    }
  }
}

async function* readValues(path: string, hasKeys: boolean, terminal: Terminal): AsyncGenerator<Line> {
  const rest = readLines(path, terminal);
  const opening: Line[] = [];
  const texts: string[] = [];
  while (!hasKeys && texts.length < 2) {
    const next = await rest.next();
    if (next.done) break;
    opening.push(next.value);
    const text = next.value.bytes.toString('latin1');
    if (text.trim() !== '' && !COMMENT_OR_FENCE.test(text)) texts.push(text);
  }
  async function* lines(): AsyncGenerator<Line> {
    yield* opening;
    yield* rest;
  }
  yield* isJsonFile(texts) ? jsonValues(lines(), path) : lines();
}

/** A record's offset is the line on which it starts, so a dead letter points back into the file. */
export async function* valueEvents(
  path: string,
  options: ValuesOptions,
  terminal: Terminal,
): AsyncGenerator<KafkaEvent> {
  const batcher = new Batcher();
  const { topic } = options;
  // A tab is hard to type in a shell.
  const separator = options.keySeparator?.replace('\\t', '\t');
  const timestamp = Date.now();
  let offset = 0;
  for await (const { number, bytes } of readValues(path, Boolean(separator), terminal)) {
    if (isBlank(bytes)) continue;
    const { key, value } = splitKey(bytes, separator);
    // Several items may share a line, and no two records an offset.
    offset = Math.max(number, offset + 1);
    const source = {
      cluster: null,
      topic,
      partition: 0,
      offset: String(offset),
      timestamp,
      timestamp_type: 'CREATE_TIME',
      key,
      value,
      headers: [],
    };
    for (const event of batcher.add(source)) yield event;
  }
  if (offset === 0) throw unreadable(path, 'it holds no values');
  yield* batcher.flush();
}
