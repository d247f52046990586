import type { Command } from 'commander';
import { addCommand, type CommonOptions, stopSignal, subscriberOption } from '../command.js';

export function addUiCommand(program: Command): void {
  addCommand(program, 'ui', "serve a read-only page with each market's candles, trades and gaps")
    .addOption(subscriberOption())
    .addHelpText('after', '\nIt listens at ui.host and ui.port, by default http://127.0.0.1:9466.')
    .action(async (options: CommonOptions & { subscriber?: readonly string[] }) => {
      const stop = stopSignal();
      const { readSettings } = await import('../settings.js');
      const { config } = readSettings(options.config, { venues: false });
      const { untilAborted } = await import('../../../libs/runtime/wait.js');
      const { UiServer } = await import('../../ui/server.js');
      const { serviceOptions } = await import('../serve.js');
      const { askSubscriber, defaultSubscriberUrls } = await import('../status/subscribers.js');
      const urls = options.subscriber ?? defaultSubscriberUrls(config);
      const service = serviceOptions('ui', config);
      const server = await UiServer.start(config.ui);
      server.connect({ ...service, askSubscribers: () => urls.map(askSubscriber), isSimulated: false });
      service.log.info({ url: server.url }, 'listening');
      await untilAborted(stop);
      server.close();
      service.log.info('stopped');
    });
}
