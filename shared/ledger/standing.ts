export {
  inLedgerOrder,
  type LedgerState as Standing,
  ledgerStateOf as standingOf,
  RECORD_STATES,
  type RecordState,
  SENT_LEASE_MS,
} from './state.js';
