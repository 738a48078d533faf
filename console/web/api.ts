/** Calls to the console's server. */
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { DlqError, messageOf } from '../../shared/base/dlq-error.js';
import type { Refusal } from '../server/protocol.js';
import { currentAddress } from './address.js';

const TOKEN_ITEM = 'token';
/** How soon to ask again: while something moves, while a detail is missing, while nothing moves, and after a failure. */
export const POLL_MS = { busy: 250, soon: 1000, idle: 5000, failed: 3000 } as const;
/** A dry run reads much, so it waits for the typing to end. */
export const DRY_RUN_DELAY_MS = 500;
/** For an answer that takes many reads of the archive: the page spends at most a tenth of its time on it. */
export const pollSparingly = (_answer: unknown, tookMs: number): number =>
  Math.max(POLL_MS.idle, 10 * tookMs);
/** Asking again cannot fix these. */
const WRONG_QUESTIONS = [
  'INVALID_OPTION',
  'AMBIGUOUS_ID',
  'NO_SUCH_RECORD',
  'NO_SUCH_REPLAY',
  'RECORD_ERASED',
  'OTHER_PIPELINE',
];

/** Moves the token out of the address, which can then be shared. Storage is private to this host and port. */
export function takeToken(): void {
  const token = new URLSearchParams(location.search).get('token');
  if (token === null) return;
  localStorage.setItem(TOKEN_ITEM, token);
  history.replaceState(null, '', `/${location.hash}`);
}

/** Asks about the pipeline that the address names. With a body, it is a POST. */
export async function call<Answer>(path: string, body?: object, signal?: AbortSignal): Promise<Answer> {
  const url = new URL(`/api${path}`, location.href);
  const { pipeline } = currentAddress().params;
  if (pipeline) url.searchParams.set('pipeline', pipeline);
  const response = await fetch(url, {
    method: body ? 'POST' : 'GET',
    headers: {
      authorization: `Bearer ${localStorage.getItem(TOKEN_ITEM)}`,
      'content-type': 'application/json',
    },
    body: body && JSON.stringify(body),
    signal,
  }).catch(() => {
    throw new DlqError('UNREACHABLE', 'The console does not answer. Is "dlq ui" still running?');
  });
  const answer = await response.json();
  if (response.ok) return answer;
  const { code, message } = (answer as Refusal).error;
  throw new DlqError(code, message);
}

export interface Asked<Answer> {
  /** While `isStale`, the answer to the previous question, so that the page does not flicker. */
  data?: Answer;
  isStale: boolean;
  error?: string;
  errorCode?: string;
}

interface Asking<Answer> {
  body?: object;
  /** Waits this long first, for a question that is still being typed. */
  delay?: number;
  /** Asks again when this changes. */
  version?: unknown;
  /** When to ask again. Left out or null: never. */
  again?(answer: Answer, tookMs: number): number | null;
}

const RELOAD = 'dlq-reload';

/** Has everything that the page follows ask again now. */
export function reloadAll(): void {
  dispatchEvent(new Event(RELOAD));
}

/** A null path asks nothing. A hidden tab does not poll, since on AWS every question costs. */
export function useAnswer<Answer>(
  path: string | null,
  { body, delay, version, again }: Asking<Answer> = {},
): Asked<Answer> {
  const question = JSON.stringify([path, body, version]);
  const [state, setState] = useState<{ question?: string; data?: Answer; error?: DlqError }>({});
  const hasAsked = useRef(false);

  // A plain effect would wait for the next paint before it asked.
  useLayoutEffect(() => {
    const isFirst = !hasAsked.current;
    hasAsked.current = true;
    if (path === null) return;
    let request = new AbortController();
    let timer: number;
    let isDue = false;
    const askIn = (ms: number | null | undefined): void => {
      if (typeof ms !== 'number') return;
      timer = window.setTimeout(() => {
        isDue = true;
        askIfSeen();
      }, ms);
    };
    const askIfSeen = (): void => {
      if (isDue && !document.hidden) void ask();
    };
    async function ask(): Promise<void> {
      clearTimeout(timer);
      request.abort();
      request = new AbortController();
      isDue = false;
      const { signal } = request;
      const began = performance.now();
      try {
        const data = await call<Answer>(path as string, body, signal);
        if (signal.aborted) return;
        setState({ question, data });
        askIn(again?.(data, performance.now() - began));
      } catch (cause) {
        if (signal.aborted) return;
        setState((old) => ({ ...(old.question === question && old), question, error: cause as DlqError }));
        if (again && !WRONG_QUESTIONS.includes((cause as DlqError).code)) askIn(POLL_MS.failed);
      }
    }
    if (delay && !isFirst) timer = window.setTimeout(ask, delay);
    else void ask();
    const listening = new AbortController();
    document.addEventListener('visibilitychange', askIfSeen, listening);
    if (again) addEventListener(RELOAD, ask, listening);
    return () => {
      clearTimeout(timer);
      request.abort();
      listening.abort();
    };
  }, [question]);

  const isStale = state.question !== question;
  const error = isStale ? undefined : state.error;
  return { data: state.data, isStale, error: error?.message, errorCode: error?.code };
}

/** For a button that changes something. */
export function useAction(): {
  isBusy: boolean;
  error?: string;
  run(act: () => Promise<void>): Promise<void>;
} {
  const [state, setState] = useState<{ isBusy: boolean; error?: string }>({ isBusy: false });
  async function run(act: () => Promise<void>): Promise<void> {
    setState({ isBusy: true });
    try {
      await act();
      setState({ isBusy: false });
    } catch (cause) {
      setState({ isBusy: false, error: messageOf(cause) });
    }
    reloadAll();
  }
  return { ...state, run };
}
