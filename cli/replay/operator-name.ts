export { operatorName } from '../operator.js';
