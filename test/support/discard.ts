/** Plans and carries out in one go. */
import { planDiscard, planReopen } from '../../shared/archive/discard.js';

export const discard = async (stores, selection, author) =>
  (await planDiscard(stores, selection)).carryOut(author);
export const reopen = async (stores, selection, author) =>
  (await planReopen(stores, selection)).carryOut(author);
