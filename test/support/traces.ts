import { gunzipSync } from 'node:zlib';

/** Whether the bytes hold the text, with gzip and base64 opened to any depth. It shares no code with the search. */
export function holds(bytes: Buffer, text: string): boolean {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return holds(gunzipSync(bytes), text);
  const plain = bytes.toString();
  if (plain.toLowerCase().includes(text.toLowerCase())) return true;
  return (plain.match(/[A-Za-z0-9+/]{8,}/g) ?? []).some((run) => holds(Buffer.from(run, 'base64'), text));
}
