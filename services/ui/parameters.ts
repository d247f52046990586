// Reads the parameters of a request. These four values are all that the browser can put into a query.
import { MAX_NAME_LENGTH } from '../../libs/market/records/fields.js';
import type { Market } from '../../libs/market/topics.js';
import { isLabel } from '../../libs/market/validation/tick.js';
import { RequestFailure } from './failure.js';
import { type Interval, INTERVALS, isInterval } from './page/api.js';

const LATEST_TIME_MS = Date.UTC(2200, 0);

export function marketOf(parameters: URLSearchParams): Market {
  const nameOf = (key: string): string => {
    const name = parameters.get(key);
    if (isLabel(name, MAX_NAME_LENGTH)) return name;
    throw new RequestFailure('bad-request', `${key} must be 1 to ${MAX_NAME_LENGTH} printable characters.`);
  };
  return { venue: nameOf('venue'), symbol: nameOf('symbol') };
}

export function intervalOf(parameters: URLSearchParams): Interval {
  const interval = parameters.get('interval');
  if (isInterval(interval)) return interval;
  throw new RequestFailure('bad-request', `interval must be one of ${Object.keys(INTERVALS).join(', ')}.`);
}

export function beforeOf(parameters: URLSearchParams): number | undefined {
  const before = parameters.get('before');
  if (before === null) return undefined;
  if (/^[1-9]\d*$/.test(before) && Number(before) <= LATEST_TIME_MS) return Number(before);
  throw new RequestFailure('bad-request', 'before must be a time in Unix milliseconds.');
}
