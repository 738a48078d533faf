import { DlqError } from '../../dlq-error.js';
import type { OutgoingMessage } from '../../ports.js';
import type { DlqLayout, DlqSettings } from '../dlq-topics.js';
import type { Envelope, StoredSource } from '../envelope.js';

type Writer = (
  envelope: Envelope<StoredSource>,
  json: string,
  topic: string,
) => Omit<OutgoingMessage, 'topic'>;

export function layoutWriter(layout: DlqLayout, _settings: DlqSettings): Writer {
  throw new DlqError('INVALID_OPTION', `The layout "${layout}" cannot be written.`);
}
