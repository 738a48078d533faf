/** Coming back to a list puts the row that was opened where it was on the screen, with the focus. */
import { useLayoutEffect } from 'preact/hooks';
import { currentAddress } from './address.js';

interface Position {
  href: string;
  /** Among the rows, for when the row itself has since been settled and is gone. */
  index: number;
  top: number;
}

const positions = new Map<string, Position>();

const rowLinks = (): HTMLAnchorElement[] => [
  ...document.querySelectorAll<HTMLAnchorElement>('main .row-link'),
];

/** The same whichever link led here, and so whatever the order of its parameters. */
function listName(): string {
  const { path, params } = currentAddress();
  return JSON.stringify([path, Object.entries(params).sort()]);
}

export function rememberOpenedRows(): void {
  // The browser would try before the rows have come.
  history.scrollRestoration = 'manual';
  addEventListener('click', ({ target }) => {
    // Text that can be selected lies over its row's link. A click on it that selects nothing opens the row.
    const row = (target as Element).closest('.copyable, time')?.closest('tr');
    if (row && getSelection()?.isCollapsed) row.querySelector<HTMLElement>('.row-link')?.click();
    const link = (target as Element).closest<HTMLAnchorElement>('.row-link');
    if (!link) return;
    const { top } = link.getBoundingClientRect();
    positions.set(listName(), { href: link.href, index: rowLinks().indexOf(link), top });
  });
}

export function useListPosition(hasRows: boolean): void {
  useLayoutEffect(() => {
    const position = hasRows && positions.get(listName());
    if (!position) return;
    positions.delete(listName());
    const links = rowLinks();
    const link = links.find(({ href }) => href === position.href) ?? links[position.index] ?? links.at(-1);
    link?.focus({ preventScroll: true });
    if (link) scrollBy(0, link.getBoundingClientRect().top - position.top);
  }, [hasRows]);
}
