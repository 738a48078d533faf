import type { RecordOutcome } from '../../../shared/pipeline/runtime.js';
import type { OutgoingMessage } from '../../../shared/ports.js';
import { placeName } from '../../../shared/record/place.js';
import { SHOWN_ID_CHARS } from '../../limits.js';
import { inert, inertJson } from '../../output/inert.js';
import type { Style, Terminal } from '../../terminal.js';

const STYLES: Record<RecordOutcome['result'], Style> = {
  processed: 'green',
  filtered: 'dim',
  waiting: 'yellow',
  'dead-lettered': 'red',
  quarantined: 'red',
  failed: 'red',
};
const RESULT_WIDTH = 'dead-lettered'.length;
const MESSAGE_CHARS = 200;

/** One line for each outcome. They are held until `flush`, which waits for a slow reader. */
export class OutcomePrinter {
  readonly #terminal: Terminal;
  readonly #options: { json?: boolean; quiet?: boolean };
  #lines: string[] = [];

  constructor(terminal: Terminal, options: { json?: boolean; quiet?: boolean }) {
    this.#terminal = terminal;
    this.#options = options;
  }

  record(outcome: RecordOutcome): void {
    const { result, failure } = outcome;
    if (this.#options.quiet && STYLES[result] !== 'red') return;
    const id = result === 'waiting' ? '' : `${failure?.id.slice(0, SHOWN_ID_CHARS)}  ${failure?.errorType}  `;
    const cause = failure ? `  ${id}${failure.message.slice(0, MESSAGE_CHARS)}` : '';
    this.#add(outcome, result, STYLES[result], placeName(outcome) + cause);
  }

  output({ topic, key, value }: OutgoingMessage, isSent: boolean): void {
    if (this.#options.quiet) return;
    const result = isSent ? 'published' : 'not-published';
    const fields = {
      topic,
      result,
      key: key?.toString('base64') ?? null,
      value: value?.toString('base64') ?? null,
    };
    this.#add(
      fields,
      result,
      'cyan',
      `${topic}  ${value?.toString('utf8', 0, MESSAGE_CHARS) ?? '(tombstone)'}`,
    );
  }

  async flush(): Promise<void> {
    const lines = this.#lines;
    this.#lines = [];
    if (lines.length > 0) await this.#terminal.write(`${lines.join('\n')}\n`);
  }

  #add(json: object, result: string, style: Style, text: string): void {
    const label = this.#terminal.style(style, result.padEnd(RESULT_WIDTH));
    this.#lines.push(this.#options.json ? inertJson(json) : `${label}  ${inert(text)}`);
  }
}
