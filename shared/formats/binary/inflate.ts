import { DecodeError } from '../../failure/errors.js';
import { MAX_INFLATED_BYTES } from '../limits.js';

export type Inflater = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;

export function inflatesTooFar(): DecodeError {
  return new DecodeError(`The value inflates to over ${MAX_INFLATED_BYTES} bytes`);
}

/** Stops at `room` bytes of output, without having made the rest. */
export function inflate(codec: string, inflater: Inflater, bytes: Buffer, room = MAX_INFLATED_BYTES): Buffer {
  try {
    return inflater(bytes, { maxOutputLength: Math.max(room, 1) });
  } catch (error) {
    if (error instanceof DecodeError) throw error;
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw inflatesTooFar();
    throw new DecodeError(`The value's ${codec} data is cut off or damaged`);
  }
}
