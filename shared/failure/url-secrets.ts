/** Clients quote the URL that they failed to reach, with the credentials in it. */

const HIDDEN = '***';

/** A URL from its scheme's colon on, with whatever follows it before a space or a double quote. Frames are passed over. */
const URL_TEXT = /:(?<!file:)\/\/[^\s"]+/g;

/** A colon that is followed by a port and a path begins no password. */
const USER_AND_PASSWORD = /(:\/\/[^/:[]*:)(?!\d+[/?#]).+$/;

const SECRET_PARAMETER =
  /([?&;][\w-]{0,40}?(?:password|passwd|pwd|secret|token|api[-_]?key|signature)=)[^&;]+/gi;

function withoutPassword(url: string): string {
  // The last one, since a password that was not escaped may hold any character.
  const host = Math.max(0, url.lastIndexOf('@'));
  return url.slice(0, host).replace(USER_AND_PASSWORD, `$1${HIDDEN}`) + url.slice(host);
}

export function withoutUrlSecrets(text: string): string {
  return text.replace(URL_TEXT, (url) => withoutPassword(url.replace(SECRET_PARAMETER, `$1${HIDDEN}`)));
}
