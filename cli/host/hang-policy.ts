/** Once a hang is proven, a process that is blocked for this long has hung again. */
const REPEATED_HANG_MS = 2000;

/**
 * How long a blocked process is given. Finding a record that loops takes many deaths, and only two of them need a
 * whole record timeout: the first, so that healthy code is never killed, and one isolated run, so that a slow record is not taken for poison.
 */
export class HangPolicy {
  readonly #timeout: number;
  #hasHung = false;
  #justProvenAlone = false;

  constructor(recordTimeout: number) {
    this.#timeout = Math.max(recordTimeout, REPEATED_HANG_MS);
  }

  silenceLimit(isAlone: boolean): number {
    return (isAlone ? this.#justProvenAlone : this.#hasHung) ? REPEATED_HANG_MS : this.#timeout;
  }

  hung(isAlone: boolean): void {
    this.#hasHung = true;
    if (isAlone) this.#justProvenAlone = !this.#justProvenAlone;
  }
}
