/** The headers that carry credentials, which are hidden unasked. */
import { type Payload, toBytes } from '../../record/source.js';
import { MASKED } from './json.js';

/** Gateways and bridges put a prefix before a name, as in `x-api-key` or `http_cookie`. */
const SECRET_HEADER = /(?:authorization|cookie|api[-_]?key|(?:auth|access|security)[-_]?token)$/i;

/** The token of "Bearer TOKEN", or a cookie's value, may be quoted alone. Shorter parts are names and flags. */
const SECRET_PART = /[^\s=;,"]{8,}/g;

export const isSecretHeader = ({ name }: { name: string }): boolean => SECRET_HEADER.test(name);

export function secretsIn({ headers }: Payload): string[] {
  return headers
    .filter(isSecretHeader)
    .flatMap(({ value }) => String(toBytes(value)).match(SECRET_PART) ?? []);
}

export function withoutSecrets<P extends Payload>(bytes: P): P {
  if (!bytes.headers.some(isSecretHeader)) return bytes;
  const hidden = Buffer.from(MASKED).toString('base64');
  return {
    ...bytes,
    headers: bytes.headers.map((header) =>
      isSecretHeader(header) && header.value ? { ...header, value: hidden } : header,
    ),
  };
}
