import { certificateEvents } from '../../libs/config/certificates.js';
import type { Config } from '../../libs/config/types.js';
import { serveEndpoints } from '../../libs/telemetry/endpoints.js';
import { createLogger } from '../../libs/telemetry/logger.js';
import type { Service, ServiceOptions } from '../../libs/telemetry/service.js';
import { scrub } from './secrets.js';

export function serviceOptions(name: 'subscriber' | 'sink' | 'ui', config: Config, logFile?: string): ServiceOptions {
  return { config, scrub, log: createLogger(config.log.level, scrub, logFile).child({ service: name }) };
}

/** Runs a service, and serves its health, metrics and status over HTTP, until the signal aborts. */
export async function serve(
  name: 'subscriber' | 'sink',
  service: Service,
  { config, log }: ServiceOptions,
  stop: AbortSignal,
): Promise<void> {
  const endpoints = await serveEndpoints(config[name], `${name}.port`, service);
  log.info({ url: endpoints.url }, 'listening');
  certificateEvents
    .on('renewed', (files) => log.info({ files }, 'new connections use the changed TLS files'))
    .on('unusable', (error) => log.warn({ error }, 'a TLS file cannot be used; its last good content stays in force'));
  try {
    await service.run(stop);
    log.info('stopped');
  } finally {
    endpoints.close();
  }
}
