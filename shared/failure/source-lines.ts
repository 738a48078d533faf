/**
 * Rewrites a bundle's positions in a stack trace to the source's. Node's --enable-source-maps would read the maps on
 * every cold start; here one is read at the first failure in its file.
 */

import { readFileSync, statSync } from 'node:fs';
import { SourceMap } from 'node:module';

const FRAME = /^( {4}at (?:.{1,200}? \(|async )?)((?:file:\/\/)?\/.{1,400}?\.[cm]?js):(\d+):(\d+)(\)?)$/gm;
/** A decoded map takes about 20 times its size, and a failure must not run the function out of memory. */
const MAP_BYTES_PER_MEMORY_MB = 8 * 1024;
const DEFAULT_MEMORY_MB = 1024;
/** A message can imitate frames, so the number of files has a bound. */
const MAX_FILES = 256;

const maps = new Map<string, SourceMap | null>();

function readMap(file: string): SourceMap | null {
  const memoryMb = Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE) || DEFAULT_MEMORY_MB;
  try {
    const path = file.startsWith('file:') ? new URL(`${file}.map`) : `${file}.map`;
    if (statSync(path).size > memoryMb * MAP_BYTES_PER_MEMORY_MB) return null;
    return new SourceMap(JSON.parse(readFileSync(path, 'utf8')));
  } catch {
    return null;
  }
}

/** A frame whose file has no `.map` beside it stays as it is. */
function withSourceLines(frames: string): string {
  return frames.replace(FRAME, (frame, head, file, line, column, tail) => {
    if (!maps.has(file) && maps.size < MAX_FILES) maps.set(file, readMap(file));
    const entry = maps.get(file)?.findEntry(line - 1, column - 1);
    // The nearest entry may be on an earlier line, where the bundler's own code has none.
    if (!entry || !('originalSource' in entry) || entry.generatedLine !== line - 1) return frame;
    return `${head}${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}${tail}`;
  });
}

/** In an incident, error after error has the same frames. */
let last = { frames: '', rewritten: '' };

export function stackWithSourceLines({ stack }: Error): unknown {
  const start = typeof stack === 'string' ? stack.indexOf('\n    at ') : -1;
  if (stack === undefined || start < 0) return stack;
  const frames = stack.slice(start);
  if (frames !== last.frames) last = { frames, rewritten: withSourceLines(frames) };
  return stack.slice(0, start) + last.rewritten;
}
