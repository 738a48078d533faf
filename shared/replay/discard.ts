export { type DiscardReport, discard } from '../archive/discard.js';
