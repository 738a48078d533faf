import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { mavenArchive, scratchFolder } from './install.js';
import { freePort, LOOPBACK, type Service, startService } from './processes.js';

const ARTIFACT = 'io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all';

/** A schema registry with Confluent's API at `url`. It keeps its schemas in memory. */
export async function startApicurio(port?: number): Promise<Service & { url: string; port: number }> {
  const home = await mavenArchive('apicurio', ARTIFACT);
  const runner = readdirSync(home).find((name) => name.endsWith('-runner.jar')) as string;
  const httpPort = port ?? (await freePort());
  const url = `http://${LOOPBACK}:${httpPort}/apis/ccompat/v6`;
  const folder = scratchFolder('apicurio');
  const service = await startService({
    name: 'apicurio',
    program: 'java',
    args: [
      '-XX:TieredStopAtLevel=1',
      '-XX:+UseSerialGC',
      `-Dquarkus.http.host=${LOOPBACK}`,
      `-Dquarkus.http.port=${httpPort}`,
      '-jar',
      join(home, runner),
    ],
    folder,
    ready: async () => (await fetch(`${url}/subjects`)).ok,
  });
  const stop = async (): Promise<void> => {
    await service.stop();
    rmSync(folder, { recursive: true, force: true });
  };
  return { pid: service.pid, stop, url, port: httpPort };
}
