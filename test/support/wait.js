import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';

/** However much progress there is, a wait lasts no more than this many times its `timeoutMs`. */
const MOST_TIMEOUTS = 5;
const LONGEST_PAUSE_MS = 400;
const SHOWN_CHARACTERS = 4000;

const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;

/** When a wait in this process last came true. */
let lastSuccessAtMs = 0;

/**
 * Repeats `assertions` until they pass, and gives their result. It gives up after `timeoutMs` without progress. A
 * failure that reads unlike every earlier one is progress, so a message should say how far things have come. So is the
 * success of another wait, because concurrent cases queue for the same services. `what` names the wait in its error.
 */
export async function eventually(assertions, { timeoutMs = 60_000, everyMs, what = assertions } = {}) {
  // The stack is taken here, where it still leads to the test that waits.
  const callers = new Error().stack.replace(/^.*/, '');
  const seen = new Set();
  const startedAtMs = performance.now();
  // Looks take processor time from what they wait for, so by default they become rarer as a wait goes on.
  const pauseMs = () => everyMs ?? Math.min(100 + (performance.now() - startedAtMs) / 10, LONGEST_PAUSE_MS);
  for (let changedAtMs = startedAtMs; ; await sleep(pauseMs())) {
    // Only a look that begins after the deadline is the last, as this process may be starved during an earlier one.
    const askedAtMs = performance.now();
    try {
      const result = await assertions();
      lastSuccessAtMs = performance.now();
      return result;
    } catch (error) {
      const failure = describe(error);
      const digest = createHash('sha1').update(failure).digest('base64');
      if (!seen.has(digest)) changedAtMs = performance.now();
      seen.add(digest);
      const waitedMs = askedAtMs - startedAtMs;
      const idleMs = Math.max(0, askedAtMs - Math.max(changedAtMs, lastSuccessAtMs));
      if (idleMs <= timeoutMs && waitedMs <= MOST_TIMEOUTS * timeoutMs) continue;
      const message =
        `Gave up after ${seconds(waitedMs)}, the last ${seconds(idleMs)} without progress.\n` +
        `Waiting for: ${what}\nLast saw: ${failure.slice(0, SHOWN_CHARACTERS)}`;
      throw Object.assign(new Error(message), { stack: `Error: ${message}${callers}` });
    }
  }
}

/** Waits until `condition` gives something truthy, and gives that. Takes the options of `eventually`. */
export function until(condition, options) {
  const check = async () => {
    const result = await condition();
    if (!result) throw new Error(inspect(result));
    return result;
  };
  return eventually(check, { what: condition, ...options });
}

function describe(error) {
  if (typeof error?.message !== 'string') return inspect(error);
  return error.cause === undefined ? error.message : `${error.message}: ${describe(error.cause)}`;
}
