import type { Command } from 'commander';
import { DAY_MS } from '../../../libs/market/time.js';
import { addReportingCommand, type CommonOptions, spanOf, type SpanOptions, TIME_HELP } from '../command.js';
import { printJson } from '../terminal.js';

export function addVerifyCommand(program: Command): void {
  addReportingCommand(
    program,
    'verify',
    "compare bars with ticks, ticks with the ledger, and bars with venues' candles",
  )
    .option('--from <time>', `the first minute to check: ${TIME_HELP} (default: the oldest row)`)
    .option('--to <time>', 'the last minute to check (default: the newest row)')
    .option('--repair', 'rebuild wrong bars, and make the ledger name exactly the missing ids')
    .addHelpText('after', '\nIt exits 1 if a fault remains. A gap that the ledger names is no fault.')
    .action(async (options: CommonOptions & SpanOptions & { repair?: boolean }) => {
      const span = spanOf(options, Date.now() + DAY_MS);
      const { readSettingsWithOptionalVenues } = await import('../settings.js');
      const { verify } = await import('../verify/verify.js');
      const { printFindings } = await import('../verify/findings.js');
      const findings = await verify(
        readSettingsWithOptionalVenues(options.config).config,
        span,
        options.repair === true,
      );
      process.exitCode = findings.ok ? 0 : 1;
      if (options.json) printJson(Object.assign({ ok: findings.ok }, findings));
      else printFindings(findings);
    });
}
