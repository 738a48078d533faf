export { replayDependencies as replayWorld } from './from-runtime.js';
