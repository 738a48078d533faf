export { Random as Dice } from './random.js';
