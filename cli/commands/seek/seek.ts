import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { parsePosition, requireTopics } from '../../../shared/archive/positions.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { DeployedSource } from '../../../shared/deployment/document.js';
import { readPause } from '../../../shared/pipeline/breaker/pause.js';
import { listSeeks, type Move, planSeek, seek, skippedFlags } from '../../../shared/replay/seek.js';
import { usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import type { JsonOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import { NEW_RUN } from '../../output/reports.js';
import { type DeployedTarget, openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { pauseDependencies } from '../pause/mappings.js';
import { effectOf, movesTable } from './moves.js';

const RECENT_SEEKS = 20;

interface SeekOptions extends JsonOptions {
  pipeline: string;
  to?: string;
  topic?: string[];
  dryRun?: boolean;
  yes?: boolean;
}

const command = ({ flags }: DeployedTarget, name: string, ...words: string[]): string =>
  shellCommand(['dlq', name, ...flags, ...words]);

function replayCommand(target: DeployedTarget, moves: readonly Move[]): string | undefined {
  const flags = skippedFlags(moves);
  return flags ? command(target, 'replay', ...flags) : undefined;
}

async function printSeeks(target: DeployedTarget, options: SeekOptions, terminal: Terminal): Promise<void> {
  const notes = await listSeeks(target.archive, RECENT_SEEKS);
  if (notes.length === 0) terminal.note('There has been no seek. To move the group, add --to POSITION.');
  for (const note of notes) {
    const { at, by, partitions, finished } = note;
    const replay = replayCommand(target, partitions);
    if (options.json) {
      terminal.json({ ...note, replay });
      continue;
    }
    terminal.print(inert(`${at} by ${by}: ${effectOf(partitions)}${finished ? '' : ' (it did not finish)'}`));
    terminal.print(movesTable(terminal, partitions));
    terminal.print(replay ? `To run what it skipped: ${replay}\n` : '');
  }
}

function chosenSources({ deployment: { sources } }: DeployedTarget, names?: string[]): DeployedSource[] {
  const topics = sources.map(({ topic }) => topic);
  const chosen = names?.flatMap((list) => list.split(',')).map((name) => name.trim()) ?? topics;
  const foreign = chosen.find((topic) => !topics.includes(topic));
  if (foreign !== undefined)
    throw usageError(`This pipeline does not read ${foreign}. It reads: ${topics.join(', ')}.`);
  return sources.filter(({ topic }) => chosen.includes(topic));
}

/** A mapping that is still enabled would commit over the move, and the breaker's own pause ends by itself. */
export async function isStopped(target: DeployedTarget): Promise<boolean> {
  const { mappings, sources } = pauseDependencies(target);
  const statuses = await Promise.all(sources.map(({ mappingId }) => mappings.get(mappingId)));
  const isOff = statuses.every((status) => (status?.state ?? 'Disabled') === 'Disabled');
  return isOff && (await readPause(target.state))?.cause === 'manual';
}

export async function runSeek(options: SeekOptions, terminal: Terminal): Promise<void> {
  const position =
    options.to === undefined ? null : parsePosition(options.to, { name: '--to', now: Date.now() });
  if (position?.kind === 'group') throw usageError('--to cannot be "group": that is where it is.');
  if (!position && (options.yes || options.dryRun)) throw usageError('Say where to: --to POSITION.');
  const target = (await openTarget(options)) as DeployedTarget;
  if (!position) return printSeeks(target, options, terminal);

  const { deployment, pipeline } = target;
  const sources = chosenSources(target, options.topic);
  requireTopics(
    [position],
    sources.map(({ topic }) => topic),
  );
  const partitions = await planSeek(deployment, sources, position);
  const replay = replayCommand(target, partitions);
  const plan = [movesTable(terminal, partitions), `This ${effectOf(partitions)}.`];
  if (partitions.some(({ repeated }) => repeated > 0)) plan.push(NEW_RUN);
  const pauseFirst = `The pipeline must be paused first, with its mappings disabled: ${command(target, 'pause')}`;
  if (options.dryRun) {
    if (options.json) terminal.json({ pipeline, dryRun: true, partitions, replay });
    else terminal.print(plan.join('\n'));
    if (!(await isStopped(target))) terminal.note(pauseFirst);
    return terminal.note('This was a dry run: nothing was moved.');
  }

  if (!(await isStopped(target))) throw new DlqError('GROUP_IN_USE', `Nothing was moved. ${pauseFirst}`);
  terminal.note(plan.join('\n'));
  await terminal.confirm(`Move the group of ${pipeline}?`, options);
  const note = await seek({ ...deployment, clock: systemClock }, partitions, operatorName(terminal));
  if (options.json) terminal.json({ pipeline, ...note, replay });
  else terminal.print(`Moved. The pipeline stays paused until: ${command(target, 'resume')}`);
  if (replay) terminal.note(`To run the skipped records after all: ${replay}`);
}
