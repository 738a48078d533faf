/** The options by which every command selects dead letters. */
import { type Command, Option } from 'commander';
import { parseSelection, type Selection, type SelectionInput } from '../shared/archive/selection.js';

export type SelectionOptions = SelectionInput;

const HEADING = 'Selection (a filter may be repeated):';

function filter(flags: string, description: string): Option {
  return new Option(flags, description).argParser((value: string, earlier: string[] = []) => [
    ...earlier,
    value,
  ]);
}

export function addSelectionOptions(command: Command): Command {
  const options = [
    new Option('--from <time>', 'start of the window: 2h, yesterday, 2026-03-01, "2026-03-01 14:00" (UTC)'),
    new Option('--to <time>', 'end of the window, included; a date includes its whole day'),
    new Option('--record-time', "the window is on the record's own timestamp, not on when it failed"),
    filter('--error-type <type>', 'such as BUSINESS_RULE_VIOLATION, in any letter case'),
    filter('--tier <tier>', 'SCHEMA_INVALID, BUSINESS_RULE, TRANSIENT_EXHAUSTED or UNKNOWN'),
    filter('--fingerprint <hex>', 'one cause, as "dlq top" prints it'),
    filter('--step <name>', 'the step that failed'),
    filter('--topic <name>', 'the source topic'),
    filter('--key <text>', "the record's key"),
    filter('--key-base64 <base64>', 'a key that is not text'),
    filter('--id <id>', "a dead letter's id, or its first 6 or more digits"),
    new Option('--quarantined', 'the quarantine, in place of the dead letters'),
  ];
  for (const option of options) command.addOption(option.helpGroup(HEADING));
  return command;
}

/** `defaultFrom` applies only where neither end of the window was given. */
export function selectionFrom(options: SelectionOptions, defaultFrom?: string): Selection {
  const from = options.from ?? (options.to === undefined ? defaultFrom : undefined);
  return parseSelection({ ...options, from }, Date.now());
}
