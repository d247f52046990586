import type { Config } from '../config/types.js';
import type { Observable } from './endpoints.js';
import type { Logger } from './logger.js';
import type { Scrub } from './secrets.js';

export interface ServiceOptions {
  readonly config: Config;
  readonly log: Logger;
  readonly scrub: Scrub;
}

/** The subscriber or the sink, as the command line runs it. */
export interface Service extends Observable {
  /** Runs until `stop` aborts, and then finishes the work in progress. It rejects only if a retry cannot help. */
  run(stop: AbortSignal): Promise<void>;
}
