/** Bytes while they are being edited. What is not touched comes back exactly as it was. */
import { asText, fromBase64, fromHex, toBase64, toHex } from './bytes.js';

export type Form = 'text' | 'hex' | 'null';

export interface Draft {
  form: Form;
  content: string;
  /** A text box turns every line ending into a line feed, so the original's are put back. */
  crlf?: boolean;
  /** For `null`: what it was before, which comes back when the form is changed again. */
  before?: Draft;
}

const LONE_ENDING = /\r(?!\n)|(?<!\r)\n/;

/** As text where a text box can hold it, and otherwise as hex. `oneLine` is for a box that takes no line ending. */
export function draftOf(base64: string | null, oneLine = false): Draft {
  if (base64 === null) return { form: 'null', content: '' };
  const bytes = fromBase64(base64);
  const text = asText(bytes);
  const crlf = text?.includes('\r');
  if (text === null || (crlf && LONE_ENDING.test(text)) || (oneLine && text.includes('\n'))) {
    return { form: 'hex', content: toHex(bytes, ' ') };
  }
  return { form: 'text', content: text.replaceAll('\r\n', '\n'), crlf };
}

/** Undefined for hex that is not whole pairs of digits. */
export function base64Of({ form, content, crlf }: Draft): string | null | undefined {
  if (form === 'null') return null;
  if (form === 'text')
    return toBase64(new TextEncoder().encode(crlf ? content.replaceAll('\n', '\r\n') : content));
  const bytes = fromHex(content);
  return bytes ? toBase64(bytes) : undefined;
}

/** The same bytes in another form. Null where that form cannot hold them. */
export function inForm(draft: Draft, form: Form, oneLine = false): Draft | null {
  if (form === draft.form) return draft;
  if (form === 'null') return { form, content: '', before: draft };
  if (draft.form === 'null')
    return draft.before ? inForm(draft.before, form, oneLine) : { form, content: '' };
  const base64 = base64Of(draft);
  if (typeof base64 !== 'string') return null;
  if (form === 'hex') return { form, content: toHex(fromBase64(base64), ' ') };
  const asTyped = draftOf(base64, oneLine);
  return asTyped.form === 'text' ? asTyped : null;
}
