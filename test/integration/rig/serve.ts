/** Keeps a rig running until interrupted, so that stack tests can be run again and again without its start-up. */
import { RIG_VARIABLE, startRig } from './rig.js';

const { file, stop } = await startRig();
console.log(`export ${RIG_VARIABLE}=${file}`);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, stop);
