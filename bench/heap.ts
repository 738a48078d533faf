/**
 * Node sizes its heap by the machine, and on a large one lets garbage lie. These are the limits of a 256 MB
 * function: nine tenths of its memory for the heap, and a twentieth for the young generation.
 */
export const HEAP_OF_256_MB: string[] = ['--max-old-space-size=230', '--max-semi-space-size=13'];
