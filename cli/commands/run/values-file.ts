/** `--values`: each line of a file is one record's value. */
import type { KafkaEvent } from '../../../shared/record/event.js';
import { fileLabel, readLines } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';
import { Batcher } from './batches.js';

export interface ValuesOptions {
  topic: string;
  keySeparator?: string;
}

const isBlank = (bytes: Buffer): boolean => bytes.every((byte) => byte === 0x20 || byte === 0x09);

function splitKey(line: Buffer, separator: string | undefined): { key: string | null; value: string } {
  const at = separator ? line.indexOf(separator) : -1;
  if (!separator || at < 0) return { key: null, value: line.toString('base64') };
  return {
    key: line.toString('base64', 0, at),
    value: line.toString('base64', at + Buffer.byteLength(separator)),
  };
}

/** A record's offset is its line number, so a dead letter points back into the file. */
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
  for await (const { number, bytes } of readLines(path, terminal)) {
    if (isBlank(bytes)) continue;
    if (number === 1 && /^[[{]\s*$/.test(bytes.toString('latin1', 0, 80))) {
      terminal.note(
        `${fileLabel(path)} looks like JSON over several lines, and --values takes each line as a record. For an array, use: jq -c '.[]'`,
      );
    }
    const { key, value } = splitKey(bytes, separator);
    const offset = String(number);
    const source = {
      cluster: null,
      topic,
      partition: 0,
      offset,
      timestamp,
      timestamp_type: 'CREATE_TIME',
      key,
      value,
      headers: [],
    };
    for (const event of batcher.add(source)) yield event;
  }
  const last = batcher.flush();
  if (last.length === 0) terminal.note(`There are no values in ${fileLabel(path)}.`);
  yield* last;
}
