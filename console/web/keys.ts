/** A key presses the control that carries it as `data-key`, so a shortcut does nothing that a click cannot. */

type Shortcut = [keys: string[], what: string, isForActing?: true];

const SHORTCUTS: Shortcut[] = [
  [['1', '2', '3', '…'], 'The views, in the order of the top bar'],
  [['j', 'k'], 'Next and previous row'],
  [['Enter'], 'Open the row'],
  [['x'], 'Select the row', true],
  [['[', ']'], 'Previous and next page'],
  [['u'], 'Up to the list'],
  [['/'], 'Search'],
  [['w'], 'Type a window'],
  [['←', '→'], 'On the chart: move. Shift extends, and Enter selects'],
  [['r'], 'Replay or retry, after a dialog', true],
  [['e'], 'Edit the record and replay it', true],
  [['d'], 'Discard', true],
  [['o'], 'Reopen what was discarded', true],
  [['.'], 'Read the archive again'],
  [['t'], 'Change the theme'],
  [['Esc'], 'Close a dialog, or leave a field'],
  [['?'], 'This list'],
];

export function shortcuts(readOnly: boolean): Shortcut[] {
  return SHORTCUTS.filter(([, , isForActing]) => !(readOnly && isForActing));
}

function moveRow(step: number): void {
  const rows = [...document.querySelectorAll('tr:has(.row-link)')];
  const present = rows.findIndex((row) => row.contains(document.activeElement));
  const link = rows[Math.max(0, Math.min(rows.length - 1, present + step))]?.querySelector('a');
  link?.focus();
  link?.scrollIntoView({ block: 'nearest' });
}

function controlFor(key: string): HTMLElement | null | undefined {
  if (key === 'x') return document.activeElement?.closest('tr')?.querySelector('input');
  const controls = [...document.querySelectorAll<HTMLElement>('[data-key]')];
  return controls.find(({ dataset }) => dataset.key?.split(' ').includes(key));
}

export function listenForKeys(): void {
  addEventListener('keydown', (event) => {
    const { key, target } = event;
    const isChord = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState('AltGraph');
    if (isChord || document.querySelector('dialog[open]')) return;
    if (target instanceof HTMLElement && target.matches('input:not([type=checkbox]), textarea, select')) {
      if (key !== 'Escape') return;
      event.preventDefault();
      return target.blur();
    }
    if (key === 'j' || key === 'k') return moveRow(key === 'j' ? 1 : -1);
    const control = controlFor(key);
    if (!control) return;
    event.preventDefault();
    if (!(control instanceof HTMLInputElement) || control.type === 'checkbox') return control.click();
    // What is typed next replaces the old text.
    control.focus();
    control.select();
  });
}
