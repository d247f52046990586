import { join, resolve } from 'node:path';
import { type Config, resolveVenue } from '../../../libs/config/index.js';
import { claimPort, lockDataDir } from '../../../libs/embedded/index.js';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { unlessAborted } from '../../../libs/runtime/wait.js';
import { PROTOCOLS } from '../../../libs/venues/registry.js';
import type { CommonOptions } from '../command.js';
import { readSettings } from '../settings.js';
import { Display } from './display.js';
import { startServers } from './embedded.js';
import { Run } from './run.js';
import { Simulation } from './simulation.js';

export interface UpOptions extends CommonOptions {
  readonly duration?: number;
  readonly dataDir: string;
  readonly kafkaPort: number;
  readonly questdbPort: number;
}

/** Runs everything in this process. False if it ran for a duration and what was stored is not right. */
export async function up(options: UpOptions, stop: AbortSignal): Promise<boolean> {
  const loaded = readSettings(options.config, { venues: true });
  const dataDir = resolve(options.dataDir);
  const display = new Display(options.json === true);
  const undo: (() => Promise<unknown>)[] = [];
  const life = childController(stop);
  try {
    const lock = await lockDataDir(dataDir);
    undo.push(() => lock.release());
    const subscriberPort = await claimPort('the subscriber (subscriber.port)', loaded.config.subscriber.port);
    await claimPort('the sink (sink.port)', loaded.config.sink.port);
    const servers = await startServers(loaded, { ...options, dataDir }, (line) => display.say(line), stop);
    undo.push(() => Promise.all(servers.embedded.map((server) => server.stop())));
    for (const server of servers.embedded) void server.crashed.then((error) => life.abort(error));
    const simulation = loaded.config.venues.length === 0 ? await Simulation.start(dataDir) : undefined;
    if (simulation) undo.push(() => simulation.close());

    const stateDir = loaded.isSet('subscriber.stateDir')
      ? loaded.config.subscriber.stateDir
      : join(dataDir, 'subscriber');
    const config: Config = {
      ...loaded.config,
      ...servers.config,
      subscriber: { ...loaded.config.subscriber, stateDir, port: subscriberPort },
      venues: simulation?.entries.map((entry) => resolveVenue(entry, PROTOCOLS)) ?? loaded.config.venues,
    };
    const run = new Run(loaded, config, dataDir, simulation, display, life);
    undo.push(() => run.stop());
    await run.introduce();
    return await unlessAborted(run.go(options.duration, options.json === true), life.signal);
  } catch (error) {
    if (!stop.aborted) throw error;
    return options.duration === undefined;
  } finally {
    life.abort();
    display.stopDrawing();
    if (stop.aborted) display.say('Stopping…');
    for (const step of undo.reverse()) await step().catch(ignore);
  }
}
