export type { Stores } from './dependencies.js';
