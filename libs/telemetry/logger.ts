import { destination as pinoDestination, type DestinationStream, type Logger, pino } from 'pino';
import type { LogLevel } from '../config/types.js';
import { escapeCharacter } from '../market/dead-letter.js';
import { describeError } from '../runtime/errors.js';
import type { Scrub } from './secrets.js';

export type { Logger };

const REPEAT_AFTER_MS = 10_000;

/**
 * JSON lines, written at once so that the last words before a kill survive. Messages are fixed text; whatever varies
 * goes into fields, which are scrubbed. An `error` field is logged as its description.
 */
export function createLogger(level: LogLevel, scrub: Scrub, file: string | number = 1): Logger {
  const destination: DestinationStream = pinoDestination({ dest: file, sync: true, mkdir: typeof file === 'string' });
  const cleanValue = (value: unknown): unknown => {
    if (typeof value === 'string') return scrub(value);
    if (Array.isArray(value)) return value.map(cleanValue);
    return value?.constructor === Object ? cleanFields(value) : value;
  };
  const cleanFields = (fields: object): Record<string, unknown> =>
    Object.fromEntries(
      Object.entries(fields).map(([key, value]) => [key, cleanValue(key === 'error' ? describeError(value) : value)]),
    );
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      // JSON leaves the C1 controls as they are, and a terminal obeys them.
      hooks: { streamWrite: (line) => line.replace(/[\u007f-\u009f]/g, escapeCharacter) },
      formatters: {
        level: (label) => ({ level: label }),
        log: cleanFields,
      },
    },
    destination,
  );
}

/** A warning for something that can happen very often: logged at most once in `everyMs`, with how often it did. */
export function throttledWarning(
  log: Logger,
  message: string,
  everyMs: number = REPEAT_AFTER_MS,
): (fields: Record<string, unknown>) => void {
  let loggedAtMs = -Infinity;
  let times = 0;
  return (fields) => {
    times++;
    if (Date.now() - loggedAtMs < everyMs) return;
    log.warn({ ...fields, times }, message);
    loggedAtMs = Date.now();
    times = 0;
  };
}
