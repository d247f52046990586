import { destination as pinoDestination, type DestinationStream, type Logger, pino } from 'pino';
import type { LogLevel } from '../config/types.js';
import { escapeCharacter } from '../market/validation/dead-letter.js';
import { describeError } from '../runtime/errors.js';
import type { Scrub } from './secrets.js';

export type { Logger };

const REPEAT_AFTER_MS = 10_000;

/**
 * Creates a logger of JSON lines. It writes synchronously, so that the last lines before a kill are not lost. Only the
 * fields are scrubbed of secrets, so a message must be fixed text. An `error` field is logged as its description.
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
      // JSON does not escape DEL and the C1 control characters, which a terminal would obey.
      hooks: { streamWrite: (line) => line.replace(/[\u007f-\u009f]/g, escapeCharacter) },
      formatters: {
        level: (label) => ({ level: label }),
        log: cleanFields,
      },
    },
    destination,
  );
}

/** Returns a function that logs this warning at most once in `everyMs`. The field `times` counts its calls. */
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
