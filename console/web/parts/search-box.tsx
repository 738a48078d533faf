/** The one box for finding anything. It stays in place while the view changes under it. */
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { SEARCH_MAX_CHARS } from '../../../shared/archive/limits.js';
import { WHOLE_ID_CHARS } from '../../server/limits.js';
import { type Address, currentAddress, go, linkTo, linkWith } from '../address.js';

const TYPING_PAUSE_MS = 250;
const RECORD_ID = new RegExp(`^[\\da-f]{${WHOLE_ID_CHARS}}$`, 'i');
const REPLAY_ID = /^\d{8}-\d{6}-[\da-f]{6}$/;

const isList = (path: string): boolean => path.startsWith('/causes/') || path === '/records';

/** A list is narrowed in place. From any other view, the search is of all records. */
function search(q: string): void {
  const { path, params } = currentAddress();
  if (isList(path) || q === '') go(linkWith({ q }), { replace: Boolean(params.q) });
  else go(linkTo('/records', { q }));
}

export function SearchBox({ address: { path, params } }: { address: Address }): VNode {
  const inAddress = params.q ?? '';
  const [typed, setTyped] = useState(inAddress);
  const lastSearched = useRef(inAddress);
  const timer = useRef<number>(undefined);
  // The address catches up with the typing a moment later. Only a change from elsewhere, such as Back, may fill the box.
  useLayoutEffect(() => {
    if (inAddress === lastSearched.current) return;
    clearTimeout(timer.current);
    lastSearched.current = inAddress;
    setTyped(inAddress);
  }, [inAddress]);
  useEffect(() => () => clearTimeout(timer.current), []);

  function searchFor(text: string): void {
    lastSearched.current = text;
    search(text);
  }
  function onInput({ currentTarget }: Event): void {
    const { value } = currentTarget as HTMLInputElement;
    setTyped(value);
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => searchFor(value), TYPING_PAUSE_MS);
  }
  function onSubmit(event: Event): void {
    event.preventDefault();
    clearTimeout(timer.current);
    const text = typed.trim();
    const noun = RECORD_ID.test(text) ? 'records' : REPLAY_ID.test(text) && 'replays';
    if (noun) {
      setTyped('');
      go(linkTo(`/${noun}/${text}`));
    } else {
      searchFor(typed);
    }
    document.querySelector('main')?.focus({ preventScroll: true });
  }
  return (
    <search>
      <form onSubmit={onSubmit}>
        <input
          type="search"
          data-key="/ i"
          value={typed}
          maxLength={SEARCH_MAX_CHARS}
          placeholder={path.startsWith('/causes/') ? 'Search this cause' : 'Search a key, value, error or id'}
          aria-label="Search"
          autocomplete="off"
          autocapitalize="none"
          spellcheck={false}
          onInput={onInput}
        />
      </form>
    </search>
  );
}
