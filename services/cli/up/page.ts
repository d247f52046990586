import type { Config } from '../../../libs/config/index.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { UiServer } from '../../ui/server.js';

/**
 * Starts serving the page and says where it is. Capturing matters more than the page, so the page moves to a free port
 * if its own is taken, and `up` goes on without it if that fails too.
 */
export async function openPage(
  { ui, subscriber, sink }: Config,
  { kafkaPort, questdbPort }: { readonly kafkaPort: number; readonly questdbPort: number },
  say: (line: string) => void,
): Promise<UiServer | undefined> {
  // These ports are still free, as the page starts first.
  const isReserved = ui.port !== 0 && [subscriber.port, sink.port, kafkaPort, questdbPort].includes(ui.port);
  const atOwnPort = isReserved ? undefined : await UiServer.start(ui).catch(() => undefined);
  try {
    const server = atOwnPort ?? (await UiServer.start({ ...ui, port: 0 }));
    say(`Watch the markets at ${server.url}${atOwnPort ? '' : ` (port ${ui.port} is not free)`}`);
    return server;
  } catch (error) {
    say(`Going on without the page. ${describeError(error)}`);
    return undefined;
  }
}
