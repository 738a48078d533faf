import type { Command } from 'commander';
import type { Check } from '../../../shared/ops/doctor/check.js';
import { EXIT } from '../../errors.js';
import { examples, type TargetOptions, withTarget } from '../../options.js';
import { inert } from '../../output/inert.js';
import { plural } from '../../output/words.js';
import type { Target } from '../../target.js';
import type { Style, Terminal } from '../../terminal.js';

const LABELS: Record<Check['status'], [label: string, style: Style]> = {
  ok: ['ok  ', 'green'],
  warning: ['warn', 'yellow'],
  failed: ['FAIL', 'red'],
  unknown: ['??? ', 'yellow'],
};

async function examine(target: Target): Promise<Check[]> {
  if (target.kind === 'local') {
    const { examineArchive } = await import('../../../shared/ops/doctor/local-doctor.js');
    return examineArchive(target, target.flags, Date.now());
  }
  const { examineDeployment } = await import('../../../shared/ops/doctor/doctor.js');
  const { inspectionOf } = await import('./inspection.js');
  return examineDeployment(inspectionOf(target.deployment));
}

function printChecks(terminal: Terminal, checks: readonly Check[]): void {
  for (const { status, subject, detail, fix } of checks) {
    const [label, style] = LABELS[status];
    terminal.print(
      `${terminal.style(style, label)}  ${terminal.style('bold', inert(subject))}: ${inert(detail)}`,
    );
    if (fix) terminal.print(`      Fix: ${inert(fix)}`);
  }
  const count = (status: Check['status']): number => checks.filter((check) => check.status === status).length;
  const unchecked = count('unknown') > 0 ? `, ${count('unknown')} not checked` : '';
  terminal.print(
    `\n${count('ok')} ok, ${plural(count('warning'), 'warning')}, ${count('failed')} failed${unchecked}.`,
  );
}

async function doctor(terminal: Terminal, options: TargetOptions): Promise<void> {
  const { openTarget } = await import('../../target.js');
  const target = await openTarget(options);
  const checks = await examine(target);
  // What could not be looked at is not known to be well.
  const healthy = checks.every(({ status }) => status === 'ok' || status === 'warning');
  if (options.json) terminal.json({ pipeline: target.pipeline, healthy, checks });
  else printChecks(terminal, checks);
  if (!healthy) terminal.exitCode = EXIT.failed;
}

export function register(program: Command, terminal: Terminal): void {
  const command = withTarget(
    program.command('doctor').description('Check every part of a pipeline, and say how to fix what is wrong'),
  ).action((options: TargetOptions) => doctor(terminal, options));
  examples(command, {
    'Check brokers, topics, mappings, stores and alarms': 'dlq doctor --pipeline orders',
    'Check that every object of a local archive can be read': 'dlq doctor --archive ./archive',
  });
}
