export { addCount } from './record-status.js';
