/**
 * Takes the keys and sizes out of a listing's XML before the SDK sees it. The SDK builds a tree, a date and several
 * objects for each key, which takes over ten times as long and is most of the time that a scan with an index needs.
 */
import type { ArchivedObject } from '../../../ports.js';

const [OPEN, CLOSE] = ['<Contents>', '</Contents>'];

/** `rest` is the document without those objects. Null for anything unusual, such as a key with an entity in it. */
export function takeObjects(body: Buffer): { objects: ArchivedObject[]; rest: Buffer } | null {
  // One character a byte, so that positions in the text are positions in the body.
  const xml = body.toString('latin1');
  const objects: ArchivedObject[] = [];
  const first = xml.indexOf(OPEN);
  let at = first;
  while (at >= 0 && xml.startsWith(OPEN, at)) {
    const end = xml.indexOf(CLOSE, at);
    const [keyAt, sizeAt] = [xml.indexOf('<Key>', at) + 5, xml.indexOf('<Size>', at) + 6];
    const key = body.toString('utf8', keyAt, xml.indexOf('<', keyAt));
    const size = Number(xml.slice(sizeAt, xml.indexOf('<', sizeAt)));
    const isInside = Math.min(keyAt, sizeAt) > at && Math.max(keyAt, sizeAt) < end;
    if (!isInside || key === '' || key.includes('&') || !Number.isInteger(size)) return null;
    objects.push({ key, size });
    at = end + CLOSE.length;
  }
  if (first < 0 || xml.includes(OPEN, at)) return null;
  return { objects, rest: Buffer.concat([body.subarray(0, first), body.subarray(at)]) };
}
