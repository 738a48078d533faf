/** `--mask` and `--reveal`, on every command that shows records. */
import { type Command, Option } from 'commander';
import { type Mask, maskOf } from '../../shared/archive/mask/mask.js';
import type { SelectedRecord } from '../../shared/archive/scan.js';
import type { Target } from '../target.js';

export interface MaskOptions {
  mask?: string[];
  reveal?: boolean;
}

export function withMaskOptions(command: Command): Command {
  const paths = (value: string, earlier: string[] = []): string[] => [...earlier, ...value.split(',')];
  return command
    .addOption(
      new Option(
        '--mask <path>',
        'hide this field or header, such as customer.email; may be repeated',
      ).argParser(paths),
    )
    .option('--reveal', "show what the pipeline's own mask hides");
}

/** `--reveal` lifts the deployment's mask, and not one that the same command asks for. */
export function maskFor({ mask = [], reveal }: MaskOptions, target: Target): Mask | null {
  const deployed = target.kind === 'deployed' && !reveal ? target.deployment.mask : undefined;
  return maskOf([...(deployed ?? []), ...mask]);
}

export function maskedRecords(records: SelectedRecord[], mask: Mask | null): SelectedRecord[] {
  return mask
    ? records.map((record) => ({ ...record, envelope: mask.record(record.envelope).envelope }))
    : records;
}
