/** The options by which every command selects dead letters. */
import { type Command, Option } from 'commander';
import { FILTER_INPUTS } from '../shared/archive/filters.js';
import { asFlag, parseSelection, type Selection, type SelectionInput } from '../shared/archive/selection.js';
import { repeatable } from './options.js';

export type SelectionOptions = SelectionInput;

const HEADING = 'Selection (a filter may be repeated):';

function filterOption([field, { placeholder, help }]: (typeof FILTER_INPUTS)[number]): Option {
  return new Option(`${asFlag(field)} <${placeholder}>`, help).argParser(repeatable);
}

export function addSelectionOptions(command: Command): Command {
  const options = [
    new Option('--from <time>', 'start of the window: 2h, yesterday, 2026-03-01, "2026-03-01 14:00" (UTC)'),
    new Option('--to <time>', 'end of the window, including all of that day, minute or second'),
    new Option('--record-time', "the window is on the record's own timestamp, not on when it failed"),
    ...FILTER_INPUTS.map(filterOption),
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
