/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */

import { loadZlib } from '../base/builtins.js';
import { MIB } from '../base/limits.js';

/** Each full piece is compressed on another thread while the next is written. More and smaller ones take more memory. */
const PIECE_BYTES = 2 * MIB;
/** Most objects hold a few lines, so the first piece starts this small and grows. */
const FIRST_BYTES = 32 * 1024;
const GROWTH = 8;
const NEWLINE = 0x0a;
/** RFC 1952: deflate, with no name and no time, at the fastest level, on Unix. */
const GZIP_HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 4, 3];

/**
 * Compresses as pigz does: the pieces are deflated apart, and joined into one gzip member. A stream would wait for
 * the main thread between pieces, and some readers stop after the first of several members.
 */
export class GzipWriter {
  readonly #deflated: Promise<Buffer>[] = [];
  #piece = Buffer.allocUnsafe(FIRST_BYTES);
  #end = 0;
  #crc = 0;
  #size = 0;

  /** Gives the line's bytes, which are not overwritten. */
  add(line: string | Buffer): Buffer {
    // A character takes at most three bytes, and counting them would cost as much as writing them.
    if (this.#end + line.length * 3 >= this.#piece.length) this.#makeRoom(Buffer.byteLength(line) + 1);
    const [piece, start] = [this.#piece, this.#end];
    const end = start + (typeof line === 'string' ? piece.write(line, start) : line.copy(piece, start));
    piece[end] = NEWLINE;
    this.#end = end + 1;
    return piece.subarray(start, end);
  }

  async finish(): Promise<Buffer> {
    const { deflateRawSync, constants } = loadZlib();
    const last = deflateRawSync(this.#takePiece(), { level: constants.Z_BEST_SPEED });
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(this.#crc);
    trailer.writeUInt32LE(this.#size % 2 ** 32, 4);
    return Buffer.concat([Buffer.from(GZIP_HEADER), ...(await Promise.all(this.#deflated)), last, trailer]);
  }

  #takePiece(): Buffer {
    const piece = this.#piece.subarray(0, this.#end);
    this.#crc = loadZlib().crc32(piece, this.#crc);
    this.#size += piece.length;
    this.#end = 0;
    return piece;
  }

  #makeRoom(bytes: number): void {
    const full = this.#piece;
    if (this.#end + bytes <= full.length) return;
    if (this.#end + bytes > PIECE_BYTES) this.#deflateInBackground(this.#takePiece());
    const size = Math.max(Math.min(full.length * GROWTH, PIECE_BYTES), this.#end + bytes);
    this.#piece = Buffer.allocUnsafe(size);
    full.copy(this.#piece, 0, 0, this.#end);
  }

  #deflateInBackground(piece: Buffer): void {
    const { deflateRaw, constants } = loadZlib();
    // A flush ends on a whole byte and leaves the stream open. Output past the chunk waits for the main thread.
    const flush = constants.Z_SYNC_FLUSH;
    const options = { level: constants.Z_BEST_SPEED, flush, finishFlush: flush, chunkSize: PIECE_BYTES / 4 };
    this.#deflated.push(
      new Promise((resolve, reject) =>
        deflateRaw(piece, options, (error, output) => (error ? reject(error) : resolve(output))),
      ),
    );
  }
}

export function gzipLines(lines: readonly (string | Buffer)[]): Promise<Buffer> {
  const writer = new GzipWriter();
  for (const line of lines) writer.add(line);
  return writer.finish();
}
