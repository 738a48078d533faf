import type { Target } from '../../../cli/target.js';
import type { Mask } from '../../../shared/archive/mask/mask.js';
import type { Selection } from '../../../shared/archive/selection.js';
import type { Replays } from '../../../shared/replay/replays.js';
import type { Readers } from '../catalog/look-up.js';
import type { Decoder } from '../decoder.js';

/** What the routes of one pipeline or folder work with. */
export interface RouteContext {
  target: Target;
  readers: Readers;
  replays: Replays;
  decoder: Decoder | null;
  /** The words of the `dlq` command that does the same to this selection. */
  commandWords(verb: string[], selection?: Selection): string[];
  /** Null only with `--reveal`, since credentials are hidden unasked. */
  mask: Mask | null;
  /** It hides more than credentials. */
  hasMask: boolean;
  handler: string | undefined;
  /** Who the ledger says did it. */
  by: string;
}
