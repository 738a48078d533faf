import { Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { didYouMean } from '../../cli/errors.js';
import { inert, inertJson } from '../../cli/output/inert.js';
import { printTable } from '../../cli/output/table.js';
import { buildProgram, runCommandLine } from '../../cli/program.js';
import { Terminal } from '../../cli/terminal.js';
import { shellCommand } from '../../shared/base/shell-command.js';
import { dlq, fakeTerminal, tempFolder } from '../support/cli.js';
import { archiveOf, deadLetter } from '../support/dead-letters.js';

describe('the command line', () => {
  test('every command has --json and examples that use only its own options', async () => {
    const { terminal, output } = fakeTerminal();
    const program = await buildProgram(terminal);
    const commands = program.commands.flatMap((command) => [command, ...command.commands]);
    expect(commands.length).toBeGreaterThan(5);
    const flagsOf = (command) =>
      [command, ...command.commands].flatMap(({ options }) => options.map(({ long }) => long));
    for (const command of commands) {
      output.stdout = '';
      command.outputHelp();
      const examples = output.stdout.split('Examples:')[1] ?? '';
      const own = examples.match(new RegExp(`dlq (\\w+ )?${command.name()}\\b[^|\\n]*`, 'g')) ?? [];
      expect(own, command.name()).not.toEqual([]);
      const flags = own.flatMap((line) => line.match(/(?<= )--[a-z-]+/g) ?? []);
      expect(flagsOf(command), command.name()).toEqual(expect.arrayContaining([...flags, '--json']));
    }
  });

  test.each([
    [['lsit'], 'Did you mean list?'],
    [['list', '--archve', 'x'], 'Did you mean --archive?'],
    [['list'], '--archive DIR for a local folder, or --pipeline NAME'],
    [['list', '--archive', 'a', '--pipeline', 'b'], 'cannot be used with'],
    [['list', '--archive', 's3://bucket/orders'], 'give --pipeline NAME'],
    [['list', '--archive', '.', '--limit', 'ten'], 'Give a whole number'],
    [['top', '--archive', '.', '--error-type', 'json_parse_falure'], 'Did you mean JSON_PARSE_FAILURE?'],
    [['show'], "missing required argument 'id'"],
    [[], 'Usage: dlq'],
  ])('wrong usage %j exits with 2 and no stack trace', async (args, message) => {
    const { code, stdout, stderr } = await dlq(args);
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test('help and the version go to stdout with exit code 0', async () => {
    expect(await dlq(['run', '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('--values'),
    });
    expect(await dlq(['--version'])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.\d+/) });
  });

  test('a mistyped folder is a failure and never an empty archive', async () => {
    const parent = tempFolder();
    await archiveOf([deadLetter()], `${parent}/orders`);
    for (const wrong of [parent, `${parent}/orders/dead-letters`]) {
      const { code, stderr } = await dlq(['list', '--archive', wrong]);
      expect(code).toBe(1);
      expect(stderr).toContain(`Try --archive ${parent}/orders\n`);
    }
    expect(await dlq(['list', '--archive', `${parent}/nowhere`])).toMatchObject({ code: 1 });
  });

  test('ends quietly when the reader of its output has gone', async () => {
    const folder = await archiveOf([deadLetter()]);
    const { terminal, output } = fakeTerminal();
    const stdout = new Writable({ write: (_chunk, _encoding, done) => done(new Error('EPIPE')) });
    const closed = new Terminal(Object.assign(terminal.streams, { stdout }));
    expect(await runCommandLine(['list', '--archive', folder], closed)).toBe(0);
    expect(output.stderr).toBe('');
  });
});

describe('output', () => {
  test.each([
    [{ tty: true }, true],
    [{ tty: false }, false],
    [{ tty: true, env: { NO_COLOR: '1' } }, false],
    [{ tty: true, env: { TERM: 'dumb' } }, false],
    [{ tty: false, env: { FORCE_COLOR: '1' } }, true],
  ])('with %j, colour is %s', (settings, coloured) => {
    expect(fakeTerminal(settings).terminal.style('red', 'x')).toBe(coloured ? '\x1b[31mx\x1b[39m' : 'x');
  });

  test('escape sequences and reordering marks are shown, not obeyed', () => {
    const text = 'a\x1b[2J\x9b1m\r\n\u202eé';
    expect(inert(text)).toBe('a\\u001b[2J\\u009b1m\\r\\n\\u202eé');
    expect(inertJson(text)).toBe('"a\\u001b[2J\\u009b1m\\r\\n\\u202eé"');
  });

  test('a printed command keeps each word as one word of text', () => {
    expect(shellCommand(['dlq', '--key', "it's $(x)", '', '~'])).toBe("dlq --key 'it'\\''s $(x)' '' '~'");
  });

  test('a table is cut to fit a terminal and never in a pipe', () => {
    const lastLine = (tty) => {
      const { terminal, output } = fakeTerminal({ tty });
      printTable(terminal, ['COUNT', 'TEXT'], [[7, 'x'.repeat(200)]]);
      return output.stdout.split('\n')[1];
    };
    expect(lastLine(true)).toBe(`    7  ${'x'.repeat(112)}…`);
    expect(lastLine(false)).toBe(`    7  ${'x'.repeat(200)}`);
  });

  test('goes ahead only on a yes', async () => {
    const ask = (settings, yes = false) => fakeTerminal(settings).terminal.confirm('Send?', { yes });
    await expect(ask({ tty: true, stdin: 'y\n' })).resolves.toBeUndefined();
    await expect(ask({}, true)).resolves.toBeUndefined();
    await expect(ask({ tty: true, stdin: '\n' })).rejects.toMatchObject({ code: 'DECLINED' });
    await expect(ask({ tty: true })).rejects.toMatchObject({ code: 'DECLINED' });
    await expect(ask({ stdin: 'y\n' })).rejects.toThrow('add --yes');
  });

  test('suggests a name only when one is near', () => {
    expect(didYouMean('ORDRES', ['orders', 'payments'])).toBe(' Did you mean orders?');
    expect(didYouMean('shipments-v2', ['orders'])).toBe('');
  });
});
