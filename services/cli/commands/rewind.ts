import type { Command } from 'commander';
import { parseTime } from '../../../libs/config/time.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import { isoTime } from '../../../libs/market/time.js';
import { addReportingCommand, type CommonOptions, TIME_HELP } from '../command.js';
import { plural, print, printJson } from '../terminal.js';

export function addRewindCommand(program: Command): void {
  addReportingCommand(program, 'rewind', 'make the sinks read Kafka again from a time, whether or not they are running')
    .requiredOption('--to <time>', `when the messages were published (required): ${TIME_HELP}`)
    .addHelpText(
      'after',
      '\nNo row is stored twice. A table that was dropped is rebuilt, but only as far back\nas Kafka still has its messages: 7 days, unless kafka.retention says otherwise.',
    )
    .action(async (options: CommonOptions & { to: string }) => {
      const timeMs = Math.max(0, parseTime(options.to, '--to', Date.now()));
      if (timeMs > Date.now()) throw new UsageError('--to is in the future, and rewind never skips messages');
      const { readSettings } = await import('../settings.js');
      const { silentLog } = await import('../kafka.js');
      const { rewindGroup } = await import('../../../libs/kafka/admin/rewind.js');
      const { SINK_TOPICS } = await import('../../../libs/market/topics.js');
      const { config } = readSettings(options.config, { venues: false });
      if (process.stderr.isTTY) console.error('Waiting for any running sinks to hand over their partitions…');
      const rewound = await rewindGroup(config.kafka, silentLog, SINK_TOPICS, timeMs);
      if (rewound.size === 0) throw new Error(`Kafka has no topics that start with "${config.kafka.topicPrefix}".`);
      if (options.json) return printJson({ to: isoTime(timeMs), messages: Object.fromEntries(rewound) });
      const moved = [...rewound].filter(([, messages]) => messages > 0);
      if (moved.length === 0) print(`The sinks have read nothing since ${isoTime(timeMs)}, so no offset was moved.`);
      for (const [topic, messages] of moved) print(`${topic}: ${plural(messages, 'message')} will be read again.`);
    });
}
