/** Opens what `--archive DIR` or `--pipeline NAME` names. */
import { accessSync, constants, existsSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '../shared/adapters/local/clocks.js';
import { FolderArchive } from '../shared/adapters/local/folder-archive.js';
import { FolderState } from '../shared/adapters/local/folder-state.js';
import { DlqError, messageOf } from '../shared/base/dlq-error.js';
import { shellCommand } from '../shared/base/shell-command.js';
import { AREAS } from '../shared/envelope/archive-layout.js';
import type { EraseDependencies } from '../shared/erase/erase.js';
import type { Archive, StateStore } from '../shared/ports.js';
import type { Deployment } from '../shared/wiring/open-deployment.js';
import { usageError } from './errors.js';
import type { TargetOptions } from './options.js';

/** The pipeline's name in envelopes that are made locally. */
export const LOCAL_PIPELINE = 'local';
const STATE_FOLDER = '.state';

interface OpenTarget {
  pipeline: string;
  archive: Archive;
  state: StateStore;
  /** The flag and value that name it, for commands that are printed. */
  flags: [string, string];
}

export interface LocalTarget extends OpenTarget {
  kind: 'local';
  /** Absolute. */
  folder: string;
}

export interface DeployedTarget extends OpenTarget {
  kind: 'deployed';
  deployment: Deployment;
}

export type Target = LocalTarget | DeployedTarget;

export interface OpenSettings {
  /** Make a local folder that is not there. Without it, a mistyped folder is an error and not an empty archive. */
  create?: boolean;
}

const noArchive = (message: string): DlqError => new DlqError('NO_SUCH_ARCHIVE', message);
const holdsAreas = (names: readonly string[]): boolean => AREAS.some((area) => names.includes(area));

/** A folder one level off would read as an archive with nothing in it. */
function checkLevel(folder: string): void {
  const entries = readdirSync(folder, { withFileTypes: true });
  const names = entries.map(({ name }) => name);
  if (holdsAreas(names) || names.includes(STATE_FOLDER)) return;
  const child = entries.find((entry) => {
    try {
      return entry.isDirectory() && holdsAreas(readdirSync(join(folder, entry.name)));
    } catch {
      return false;
    }
  });
  const meant = names.some((name) => name.startsWith('error_type=')) ? '..' : child?.name;
  if (meant) {
    throw noArchive(
      `${folder} is not an archive, which is the folder that holds dead-letters/. Try --archive ${shellCommand([join(folder, meant)])}`,
    );
  }
}

function makeWritable(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    throw noArchive(`Cannot write to ${folder} (${messageOf(error)}). Give --archive another folder.`);
  }
}

export function openLocal(folder: string, { create = false }: OpenSettings = {}): LocalTarget {
  if (folder.trim() === '') throw usageError('--archive needs the name of a folder.');
  if (/^s3:\/\//i.test(folder)) {
    throw usageError('--archive takes a local folder. For an archive in S3, give --pipeline NAME.');
  }
  const found = existsSync(folder) && statSync(folder);
  if (found && !found.isDirectory()) throw noArchive(`${folder} is a file. --archive takes a folder.`);
  if (create) makeWritable(folder);
  else if (found) checkLevel(folder);
  else throw noArchive(`There is no folder ${folder}. Check the path, or make an archive with "dlq run".`);

  const archive = new FolderArchive(folder);
  const state = new FolderState(join(folder, STATE_FOLDER), systemClock);
  const flags: OpenTarget['flags'] = ['--archive', folder];
  return { kind: 'local', pipeline: LOCAL_PIPELINE, folder: archive.folder, archive, state, flags };
}

export async function openTarget(options: TargetOptions, settings?: OpenSettings): Promise<Target> {
  const { archive: folder, pipeline } = options;
  if (folder !== undefined) return openLocal(folder, settings);
  if (!pipeline) {
    throw usageError(
      'Say where to work: --archive DIR for a local folder, or --pipeline NAME for a deployment.',
    );
  }
  const { openDeployment } = await import('../shared/wiring/open-deployment.js');
  const deployment = await openDeployment(pipeline);
  const { archive, state } = deployment;
  return { kind: 'deployed', pipeline, deployment, archive, state, flags: ['--pipeline', pipeline] };
}

/** The target's stores with the means to remove from them, which only an erasure gets. */
export async function erasureStores(target: Target): Promise<Omit<EraseDependencies, 'clock'>> {
  if (target.kind === 'local') return { archive: new FolderArchive(target.folder) };
  const { deployment } = target;
  const { S3Archive } = await import('../shared/adapters/aws/s3/s3-archive.js');
  return {
    archive: new S3Archive(deployment.bucket, deployment.pipeline),
    state: deployment.state,
    queue: deployment.queue,
    deployment,
  };
}
