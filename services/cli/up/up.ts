import { join, resolve } from 'node:path';
import { type Config, resolveVenue } from '../../../libs/config/index.js';
import { claimPort, lockDataDir } from '../../../libs/embedded/index.js';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { unlessAborted } from '../../../libs/runtime/wait.js';
import { PROTOCOLS } from '../../../libs/venues/registry.js';
import type { CommonOptions } from '../command.js';
import { serviceOptions } from '../serve.js';
import { readSettings } from '../settings.js';
import { printAddresses } from './addresses.js';
import { Display } from './display.js';
import { startServers } from './embedded.js';
import { openPage } from './page.js';
import { run } from './run.js';
import { LOG_FILE, Services } from './services.js';
import { Simulation } from './simulation.js';

export interface UpOptions extends CommonOptions {
  readonly duration?: number;
  readonly dataDir: string;
  readonly kafkaPort: number;
  readonly questdbPort: number;
}

/**
 * Runs the servers, the simulated venues, a subscriber and a sink, and stops them in reverse order. With a duration, it
 * returns false if the stored data is wrong or the run was interrupted.
 */
export async function up(options: UpOptions, stop: AbortSignal): Promise<boolean> {
  const loaded = readSettings(options.config, { venues: true });
  const dataDir = resolve(options.dataDir);
  const display = new Display(options.json === true);
  const cleanups: (() => Promise<unknown>)[] = [];
  // This aborts when the user stops the command, and with the error when a server or a service fails.
  const shutdown = childController(stop);
  try {
    const lock = await lockDataDir(dataDir);
    cleanups.push(() => lock.release());
    const subscriberPort = await claimPort('the subscriber (subscriber.port)', loaded.config.subscriber.port);
    await claimPort('the sink (sink.port)', loaded.config.sink.port);
    const page = await openPage(loaded.config, options, (line) => display.say(line));
    cleanups.push(() => Promise.resolve(page?.close()));
    const servers = await startServers(loaded, { ...options, dataDir }, (line) => display.say(line), stop);
    cleanups.push(() => Promise.all(servers.embedded.map((server) => server.stop())));
    for (const server of servers.embedded) void server.crashed.then((error) => shutdown.abort(error));
    const simulation = loaded.config.venues.length === 0 ? await Simulation.start(dataDir) : undefined;
    if (simulation) cleanups.push(() => simulation.close());

    const stateDir = loaded.isSet('subscriber.stateDir')
      ? loaded.config.subscriber.stateDir
      : join(dataDir, 'subscriber');
    const config: Config = {
      ...loaded.config,
      ...servers.config,
      subscriber: { ...loaded.config.subscriber, stateDir, port: subscriberPort },
      venues: simulation?.entries.map((entry) => resolveVenue(entry, PROTOCOLS)) ?? loaded.config.venues,
    };
    const services = new Services(config, dataDir, (error) => shutdown.abort(error));
    cleanups.push(() => {
      simulation?.stopTrading();
      return services.stop();
    });
    page?.connect({
      ...serviceOptions('ui', config, join(dataDir, LOG_FILE)),
      askSubscribers: () => [Promise.resolve(services.subscriber.status())],
      isSimulated: simulation !== undefined,
    });
    if (!simulation) services.watchConfig(loaded);
    await printAddresses(loaded, config, dataDir, simulation, (line) => display.say(line));
    const { signal } = shutdown;
    return await unlessAborted(run({ config, services, simulation, display, signal }, options), signal);
  } catch (error) {
    if (!stop.aborted) throw error;
    return options.duration === undefined;
  } finally {
    shutdown.abort();
    display.stopDrawing();
    if (stop.aborted) display.say('Stopping…');
    for (const cleanup of cleanups.reverse()) await cleanup().catch(ignore);
  }
}
