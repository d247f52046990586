import { statSync, watchFile } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { LoadedConfig } from '../../libs/config/index.js';
import type { Logger } from '../../libs/telemetry/logger.js';
import type { Subscriber } from '../subscriber/subscriber.js';
import { readSettings, requireVenues } from './settings.js';

/**
 * The file is polled, because editors and Kubernetes replace a file instead of writing to it, which `fs.watch` misses.
 */
const POLL_MS = 1000;

/**
 * Reloads the subscriber's venues whenever the configuration file changes. Returns a function that reloads them at
 * once.
 */
export function watchConfig(started: LoadedConfig, subscriber: Subscriber, log: Logger): () => void {
  const reload = (): void => {
    try {
      const loaded = readSettings(started.file, { venues: true });
      subscriber.setVenues(requireVenues(loaded));
      subscriber.metrics.configRefused.set(0);
      const needRestart = (['kafka', 'subscriber', 'log'] as const).filter(
        (section) => !isDeepStrictEqual(loaded.config[section], started.config[section]),
      );
      log.info({ venues: loaded.config.venues.length }, 'read the configuration again');
      if (needRestart.length > 0) log.warn({ sections: needRestart }, 'these changes take effect at the next start');
    } catch (error) {
      subscriber.metrics.configRefused.set(1);
      log.error({ error }, 'the new configuration was refused; the old one stays in force');
    }
  };
  if (started.file === undefined) return reload;
  watchFile(started.file, { interval: POLL_MS, persistent: false }, reload);
  // The file may have changed between the first read and the start of the watch.
  if ((statSync(started.file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > performance.timeOrigin) reload();
  return reload;
}
