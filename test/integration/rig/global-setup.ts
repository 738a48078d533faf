import { RIG_VARIABLE, rig, startRig } from './rig.js';

export default async function setup(): Promise<(() => Promise<void>) | undefined> {
  const started = process.env[RIG_VARIABLE] ? undefined : await startRig();
  if (started) process.env[RIG_VARIABLE] = started.file;
  // The workers inherit this, so a client that names no endpoint still stays on loopback.
  process.env.AWS_ENDPOINT_URL = rig().ministack;
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  return started?.stop;
}
