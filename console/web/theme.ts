export const THEMES = ['auto', 'light', 'dark'] as const;
export type Theme = (typeof THEMES)[number];

const THEME_ITEM = 'theme';
const CHANGED = 'dlq-theme';

export function storedTheme(): Theme {
  return THEMES.find((theme) => theme === localStorage.getItem(THEME_ITEM)) ?? 'auto';
}

export function applyTheme(theme: Theme): void {
  localStorage.setItem(THEME_ITEM, theme);
  document.documentElement.dataset.theme = theme;
  dispatchEvent(new Event(CHANGED));
}

/** For a canvas, which does not follow the style sheet by itself. */
export function onThemeChange(listener: () => void, signal: AbortSignal): void {
  addEventListener(CHANGED, listener, { signal });
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', listener, { signal });
}
