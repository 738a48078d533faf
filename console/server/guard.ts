/** Decides who may ask. The console acts with the operator's credentials, and any web page can reach loopback. */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { DlqError } from '../../shared/base/dlq-error.js';

export const LOOPBACK = '127.0.0.1';

const newSecret = (): string => randomBytes(24).toString('base64url');

function isSecret(given: string | null | undefined, secret: string): boolean {
  const [a, b] = [Buffer.from(given ?? ''), Buffer.from(secret)];
  return a.length === b.length && timingSafeEqual(a, b);
}

function noToken(): DlqError {
  return new DlqError(
    'NO_TOKEN',
    'This needs the token of the running console. Open the address that "dlq ui" printed when it started.',
  );
}

export class Guard {
  readonly token: string = newSecret();
  /** A browser sends a cookie to every port of a host, so the cookie holds this, which opens no data. */
  readonly #pagePass = newSecret();
  readonly #hosts: string[];
  readonly #cookieName: string;

  constructor(port: number) {
    this.#hosts = [LOOPBACK, 'localhost'].map((name) => new URL(`http://${name}:${port}`).host);
    this.#cookieName = `dlq-page-${port}`;
  }

  /** Lets a browser that came with the token reload the page, and follow links that hold none. */
  get cookie(): string {
    return `${this.#cookieName}=${this.#pagePass}; HttpOnly; SameSite=Lax; Path=/`;
  }

  /** Host stops a site that points its own name at loopback, and Origin one that calls loopback outright. */
  checkSource({ headers }: IncomingMessage): void {
    const host = headers.host?.toLowerCase() ?? '';
    if (!this.#hosts.includes(host)) {
      throw new DlqError('WRONG_HOST', `The console answers only as ${this.#hosts.join(' or ')}.`);
    }
    const isForeign = ['cross-site', 'same-site'].includes(String(headers['sec-fetch-site']));
    const isLink = headers['sec-fetch-mode'] === 'navigate' && headers['sec-fetch-dest'] === 'document';
    if ((headers.origin ?? `http://${host}`) !== `http://${host}` || (isForeign && !isLink)) {
      throw new DlqError('WRONG_ORIGIN', 'The console answers only its own page.');
    }
  }

  checkPage({ headers }: IncomingMessage, url: URL): void {
    const prefix = `${this.#cookieName}=`;
    const hasPass = (cookie: string): boolean => isSecret(cookie, prefix + this.#pagePass);
    const given = url.searchParams.get('token');
    // A page that was opened with an old token would store it over the one that works.
    const isAllowed =
      given === null ? headers.cookie?.split(/;\s*/).some(hasPass) : isSecret(given, this.token);
    if (!isAllowed) throw noToken();
  }

  checkData({ headers }: IncomingMessage): void {
    if (!isSecret(headers.authorization, `Bearer ${this.token}`)) throw noToken();
  }
}
