const PLAIN_WORD = /^[\w@%+:,./-][\w@%+=:,./-]*$/;

/** One word for a POSIX shell. */
export function shellWord(word: string): string {
  return PLAIN_WORD.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A command line that can be pasted into a shell, whatever its words hold. */
export function shellCommand(words: readonly string[]): string {
  return words.map(shellWord).join(' ');
}
