export { type TracedOptions, traced } from '../otel/traced.js';
