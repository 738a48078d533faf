import { fileURLToPath } from 'node:url';

/** The folder that holds `infra/` and `functions/`: the checkout, or `dist/` once built. */
export const ROOT: string = fileURLToPath(new URL('../..', import.meta.url));

export const RUNS_FROM_SOURCE: boolean = import.meta.url.endsWith('.ts');
