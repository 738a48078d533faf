export { startApicurio } from './apicurio.js';
export { awsEnvironment } from './emulators.js';
export { mavenClassPath, nodeModules, pythonEnvironment, scratchFolder } from './install.js';
export { kafkaClassPath, kafkaTool, startThreeBrokers } from './kafka.js';
export { freePort, run } from './processes.js';
export { kafkaProxy, type Outages, tcpProxy } from './proxy.js';
export * from './resources.js';
export { type Rig, rig } from './rig.js';
