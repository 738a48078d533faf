import type { Mask } from '../../../shared/archive/mask/mask.js';
import type { Replays } from '../../../shared/replay/replays.js';
import type { Target } from '../../target.js';
import type { Readers } from '../catalog/look-up.js';
import type { Decoder } from '../decoder.js';

/** What the routes of one pipeline or folder work with. */
export interface RouteContext {
  target: Target;
  readers: Readers;
  replays: Replays;
  decoder: Decoder | null;
  /** `--handler` or `--registry`, for a printed command that searches. */
  decodeFlags: string[];
  mask: Mask | null;
  handler: string | undefined;
  /** Who the ledger says did it. */
  by: string;
}
