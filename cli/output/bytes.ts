const HEX_ROW_BYTES = 16;
/** Control characters that text does not hold. White space and escape sequences it may. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is looked for
const BINARY = /[\0-\x06\x0e-\x1a\x1c-\x1f]/;

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Null for binary data, even if it is valid UTF-8. A byte-order mark is kept, so the text gives the same bytes again. */
export function asText(bytes: Uint8Array): string | null {
  try {
    const text = UTF8.decode(bytes);
    return BINARY.test(text) ? null : text;
  } catch {
    return null;
  }
}

/** For one line or cell. The text is not yet inert. */
export function textOrHex(bytes: Buffer): string {
  return asText(bytes) ?? `0x${bytes.toString('hex')}`;
}

/** Rows of offset, hex and printable ASCII. */
export function hexDump(bytes: Buffer): string {
  const rows: string[] = [];
  for (let start = 0; start < bytes.length; start += HEX_ROW_BYTES) {
    const row = bytes.subarray(start, start + HEX_ROW_BYTES);
    const hex = row
      .toString('hex')
      .replace(/../g, '$& ')
      .padEnd(HEX_ROW_BYTES * 3);
    rows.push(
      `${start.toString(16).padStart(8, '0')}  ${hex} ${row.toString('latin1').replace(/[^ -~]/g, '.')}`,
    );
  }
  return rows.join('\n');
}
