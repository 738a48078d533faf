/** `12,345`, whatever the locale, so that output is the same everywhere. */
export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

/** `1 record`, `2,000 records`. */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`;
}

/** An ISO time to the second, still in a form that `--from` takes. */
export function shortTime(isoTime: string): string {
  return isoTime.replace(/\.\d+Z$/, 'Z');
}

/** `3 this, 1 that`, without what is zero. */
export function listed(counts: [number, string][]): string {
  return counts
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${formatCount(count)} ${what}`)
    .join(', ');
}
