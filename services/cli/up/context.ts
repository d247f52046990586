import type { Config } from '../../../libs/config/index.js';
import { sleep } from '../../../libs/runtime/wait.js';
import type { Display } from './display.js';
import type { Services } from './services.js';
import type { Simulation } from './simulation.js';

/** Everything that `up` has started. */
export interface UpContext {
  readonly config: Config;
  readonly services: Services;
  /** Undefined if the configuration names real venues. */
  readonly simulation: Simulation | undefined;
  readonly display: Display;
  /** Aborts when `up` is stopped or a part of it fails. */
  readonly signal: AbortSignal;
}

const POLL_MS = 200;
const POLL_TIMEOUT_MS = 60_000;

/** Waits up to a minute for the condition to hold, and returns whether it did. */
export async function pollUntil(condition: () => boolean | Promise<boolean>, signal: AbortSignal): Promise<boolean> {
  const deadlineMs = Date.now() + POLL_TIMEOUT_MS;
  while (!(await condition())) {
    if (Date.now() >= deadlineMs) return false;
    await sleep(POLL_MS, signal);
  }
  return true;
}
