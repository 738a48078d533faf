/** A PostgreSQL server of the caller's own, on loopback, from Debian's package or the PATH. */
import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { freePort, LOOPBACK, onPath } from '../rig/processes.js';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';

function programFolder(): string {
  const debian = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : [];
  const found = [
    onPath('initdb'),
    ...debian.map((version) => join(DEBIAN_VERSIONS, version, 'bin/initdb')),
  ].find((path) => path && existsSync(path));
  if (!found) throw new Error('PostgreSQL is not installed. On Debian: apt-get install postgresql');
  return dirname(found);
}

/** PostgreSQL refuses to run as root. */
function serverUser(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;

export async function startPostgres() {
  const programs = programFolder();
  const user = serverUser();
  const folder = mkdtempSync(join(tmpdir(), 'dlq-postgres-'));
  if (user) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { PGDATA: join(folder, 'data'), LC_ALL: 'C' } };
  const run = (program: string, ...args: string[]) =>
    promisify(execFile)(join(programs, program), args, options);

  const port = await freePort();
  const connection = { host: LOOPBACK, port, user: 'postgres', database: 'postgres' };
  const settings = `-p ${port} -h ${LOOPBACK} -k ${folder}`;
  const start = () => run('pg_ctl', 'start', '--wait', '--log', 'server.log', '--options', settings);

  function remove(): void {
    process.off('exit', remove);
    if (existsSync(join(options.env.PGDATA, 'postmaster.pid'))) {
      execFileSync(join(programs, 'pg_ctl'), ['stop', '--mode', 'immediate'], options);
    }
    rmSync(folder, { recursive: true, force: true });
  }
  process.once('exit', remove);

  await run('initdb', '--username', 'postgres', '--auth', 'trust', '--encoding', 'UTF8', '--no-sync');
  await start();
  return {
    connection,
    start,
    /** `fast` says goodbye to each connection, and `immediate` is a crash. */
    stop: (mode: 'fast' | 'immediate') => run('pg_ctl', 'stop', '--wait', '--mode', mode),
    remove,
    /** On a connection of its own. */
    async query(sql: string) {
      const client = new pg.Client(connection);
      await client.connect();
      try {
        return (await client.query(sql)).rows;
      } finally {
        await client.end();
      }
    },
  };
}
