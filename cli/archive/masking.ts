/** `--mask` and `--reveal`, on every command that shows records. */
import { type Command, Option } from 'commander';
import { type Mask, maskOf, secretHeadersMask } from '../../shared/archive/mask/mask.js';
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
    .option('--reveal', "show authorization and cookie headers, and what the pipeline's own mask hides");
}

/** `--reveal` lifts the deployment's mask, and not one that the same command asks for. Null where no field is masked. */
export function maskFor({ mask = [], reveal }: MaskOptions, target: Target | null): Mask | null {
  const deployed = target?.kind === 'deployed' && !reveal ? target.deployment.mask : undefined;
  return maskOf([...(deployed ?? []), ...mask], !reveal);
}

/** For whatever a person looks at. With no field masked it still hides credentials. */
export function viewMaskFor(options: MaskOptions, target: Target): Mask | null {
  return maskFor(options, target) ?? (options.reveal ? null : secretHeadersMask);
}

/** The arguments that give a printed command the same mask. */
export function maskFlags({ mask = [], reveal }: MaskOptions): string[] {
  return [...mask.flatMap((path) => ['--mask', path]), ...(reveal ? ['--reveal'] : [])];
}

export function maskedRecords(records: SelectedRecord[], mask: Mask | null): SelectedRecord[] {
  return mask
    ? records.map((record) => ({ ...record, envelope: mask.record(record.envelope).envelope }))
    : records;
}
