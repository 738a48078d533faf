import { runCommandLine } from './program.js';
import { Terminal } from './terminal.js';

// A reader that has seen enough, such as `head`, is no failure. `Terminal` notices and stops the command.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    process.stderr.write(`dlq: cannot write the output: ${error.message}\n`);
    process.exit(1);
  });
}

process.exitCode = await runCommandLine(process.argv.slice(2), new Terminal(process));
