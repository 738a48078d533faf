/** Clients quote the URL or connection string that they failed to reach, with the credentials in it. */

const HIDDEN = '***';

/** A URL from its scheme's colon on, up to a space or a double quote. JSON may escape its slashes. Frames are passed over. */
const URL_TEXT = /:(?<!file:)(?:\\*\/){2}[^\s"]+/g;

/** A colon that is followed by a port and a path begins no password. With no colon, a long user is a token. */
const USER_AND_PASSWORD = /(:(?:\\*\/){2}(?:[^/:[]*:(?!\d+[\\/?#])|(?=[\w-]{20,}$))).+$/;

/** In a URL that is another's parameter. */
const ENCODED_PASSWORD = /(%3A%2F%2F[\w.~-]*%3A)(?!\d+%2F)[\w.~%-]{1,500}?(?=%40)/gi;

const SECRET_PARAMETER =
  /([?&;][\w-]{0,40}?(?:password|passwd|pwd|secret|token|api[-_]?key|signature)=)[^&;]+/gi;

/** As libpq, ADO.NET and ODBC write it, each with its own quotes. */
const PASSWORD_SETTING = /((?:password|pwd)=)(?:'[^'\n]*'|"[^"\s][^"\n]*"|\{[^}\n]*\}|[^\s;&"]+)/gi;

function withoutPassword(url: string): string {
  // The last one, since a password that was not escaped may hold any character.
  const host = Math.max(0, url.lastIndexOf('@'));
  return url.slice(0, host).replace(USER_AND_PASSWORD, `$1${HIDDEN}`) + url.slice(host);
}

export function withoutSecrets(text: string): string {
  return text
    .replace(PASSWORD_SETTING, `$1${HIDDEN}`)
    .replace(ENCODED_PASSWORD, `$1${HIDDEN}`)
    .replace(URL_TEXT, (url) => withoutPassword(url.replace(SECRET_PARAMETER, `$1${HIDDEN}`)));
}
