/** CRC-32C, eight bytes a step. Node has only CRC-32, and kafkajs' byte-wise one was the producer's largest cost. */
const REVERSED_POLYNOMIAL = 0x82f63b78;
const STEP = 8;

/** Row n holds the remainder of each byte when n zero bytes follow it. */
const TABLE = new Int32Array(STEP * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let row = 0; row < STEP; row++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? REVERSED_POLYNOMIAL : 0);
    TABLE[row * 256 + byte] = crc;
  }
}

const remainder = (row: number, byte: number): number => TABLE[(row << 8) | (byte & 0xff)] as number;

export function crc32c(bytes: Buffer): number {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = -1;
  let at = 0;
  for (const last = bytes.length - STEP; at <= last; at += STEP) {
    const low = crc ^ words.getInt32(at, true);
    const high = words.getInt32(at + 4, true);
    crc =
      remainder(7, low) ^
      remainder(6, low >>> 8) ^
      remainder(5, low >>> 16) ^
      remainder(4, low >>> 24) ^
      remainder(3, high) ^
      remainder(2, high >>> 8) ^
      remainder(1, high >>> 16) ^
      remainder(0, high >>> 24);
  }
  for (; at < bytes.length; at++) crc = (crc >>> 8) ^ remainder(0, crc ^ words.getUint8(at));
  return ~crc >>> 0;
}
