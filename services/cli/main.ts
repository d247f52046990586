#!/usr/bin/env node
// The `tickwell` command. Each file in commands/ declares one command, and imports the code that does its work only
// when the command runs. That keeps `tickwell --help` quick, since it loads no Kafka client and no venue's libraries.
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { UsageError } from '../../libs/config/usage-error.js';
import { describeError } from '../../libs/runtime/errors.js';
import { addBackfillCommand } from './commands/backfill.js';
import { addCheckCommand } from './commands/check.js';
import { addDeadLettersCommand } from './commands/dead-letters.js';
import { addOrderCommand } from './commands/order.js';
import { addProbeCommand } from './commands/probe.js';
import { addReportsCommand } from './commands/reports.js';
import { addRewindCommand } from './commands/rewind.js';
import { addSimulateCommand } from './commands/simulate.js';
import { addSinkCommand } from './commands/sink.js';
import { addStatusCommand } from './commands/status.js';
import { addSubscribeCommand } from './commands/subscribe.js';
import { addSymbolsCommand } from './commands/symbols.js';
import { addTailCommand } from './commands/tail.js';
import { addUiCommand } from './commands/ui.js';
import { addUpCommand } from './commands/up.js';
import { addVerifyCommand } from './commands/verify.js';
import { sanitize } from './terminal.js';

const { version } = createRequire(import.meta.url)('../../../package.json') as { version: string };

const program = new Command('tickwell')
  .description("Captures exchanges' trade feeds into Kafka and QuestDB.")
  .version(version)
  .addHelpText('after', '\nExit status: 0 fine, 1 failed or found a fault, 2 wrong usage or configuration.')
  .showHelpAfterError('(add --help for usage)')
  .exitOverride();

addUpCommand(program);
addSubscribeCommand(program);
addSinkCommand(program);
addSimulateCommand(program);
addTailCommand(program);
addProbeCommand(program);
addCheckCommand(program);
addSymbolsCommand(program);
addStatusCommand(program);
addUiCommand(program);
addVerifyCommand(program);
addBackfillCommand(program);
addRewindCommand(program);
addDeadLettersCommand(program);
addOrderCommand(program);
addReportsCommand(program);

// A reader such as `head` may close the pipe early. The write error that follows must not interrupt a clean shutdown.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    // The error for an invalid configuration has one line for each problem, and those line breaks are kept.
    const lines = error instanceof UsageError ? error.message.split('\n') : [describeError(error)];
    console.error(`tickwell: ${lines.map(sanitize).join('\n')}`);
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}

// Flush the output and exit explicitly, because a request to a frozen server can keep its socket open for a long time.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit();
