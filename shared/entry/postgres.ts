export { type Inbox, type InboxOptions, type InTransaction, inbox } from '../postgres/inbox.js';
