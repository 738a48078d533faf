import { LAMBDA_MAX_EVENT_BYTES, LAMBDA_MAX_RECORDS } from '../../../shared/base/limits.js';
import { type KafkaEvent, writeKafkaEvent } from '../../../shared/record/event.js';
import type { Source } from '../../../shared/record/source.js';

/** About what a record's field names and numbers take in an event. */
const RECORD_OVERHEAD_BYTES = 160;

/** Gathers single records into events no larger than Lambda's. */
export class Batcher {
  #sources: Source[] = [];
  #bytes = 0;

  /** The event that this record did not fit into, if there is one. */
  add(source: Source): KafkaEvent[] {
    const bytes = RECORD_OVERHEAD_BYTES + (source.key?.length ?? 0) + (source.value?.length ?? 0);
    const isFull =
      this.#sources.length === LAMBDA_MAX_RECORDS || this.#bytes + bytes > LAMBDA_MAX_EVENT_BYTES;
    const full = isFull ? this.flush() : [];
    this.#sources.push(source);
    this.#bytes += bytes;
    return full;
  }

  flush(): KafkaEvent[] {
    this.#bytes = 0;
    return this.#sources.length > 0 ? [writeKafkaEvent(this.#sources.splice(0))] : [];
  }
}
