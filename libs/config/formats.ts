import { isIP, isIPv6 } from 'node:net';
import { Invalid, nearest } from './problems.js';
import { DURATION_FORM, durationMs } from './time.js';

/**
 * Turns the user's text into a value, or throws `Invalid`. Settings and command-line options share these formats.
 * convict's built-in ones accept too much: its `int` reads `10s` as 10, and its `Boolean` reads `no` as true.
 */
export type Format<T> = (text: string) => T;

const HOST_NAME = /^\w[\w.-]{0,252}$/;
const SIZE_POWERS = ['', 'k', 'm', 'g', 't'];

export function matching(pattern: RegExp, form: string): Format<string> {
  return (text) => {
    if (!pattern.test(text)) throw new Invalid(`must be ${form}`);
    return text;
  };
}

export const oneLine = matching(/^\P{Cc}+$/u, 'one line of text, and not empty');

/** Keeps a password's spaces, but not the newline that ends a file or a block of YAML. */
export function password(text: string): string {
  const value = text.replace(/(?<![\r\n])[\r\n]+$/, '');
  if (value === '') throw new Invalid('is empty');
  return value;
}

export function choice<const T extends string>(...choices: T[]): Format<T> {
  return (text) => {
    const chosen = choices.find((candidate) => candidate === text.toLowerCase());
    if (chosen !== undefined) return chosen;
    const guess = nearest(text, choices);
    throw new Invalid(`must be one of ${choices.join(', ')}${guess ? `; did you mean ${guess}?` : ''}`);
  };
}

export function boolean(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new Invalid('must be true or false');
}

export function integer(min: number, max: number): Format<number> {
  return inRange(/^\d+(\.0+)?$/, 'a whole number', min, max);
}

/** A number that need not be whole. It may have an exponent, as programs that write JSON give small numbers one. */
export function fraction(min: number, max: number): Format<number> {
  return inRange(/^(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i, 'a number', min, max);
}

function inRange(pattern: RegExp, form: string, min: number, max: number): Format<number> {
  return (text) => {
    const value = Number(text);
    if (!pattern.test(text) || value < min || value > max) throw new Invalid(`must be ${form} from ${min} to ${max}`);
    return value;
  };
}

export function port(text: string): number {
  if (text.startsWith('tcp://')) {
    throw new Invalid('must be a port number; Kubernetes sets this for a Service unless enableServiceLinks is false');
  }
  return integer(0, 65_535)(text);
}

/** A duration in milliseconds. `words` gives the values of any words that are accepted too, such as `forever`. */
export function duration(min: string, max: string, words: Readonly<Record<string, number>> = {}): Format<number> {
  const named = new Map(Object.entries(words));
  const orWords = [...named.keys()].map((word) => `, or ${word}`).join('');
  return (text) => {
    const meant = named.get(text.toLowerCase());
    if (meant !== undefined) return meant;
    const ms = durationMs(text);
    if (ms === undefined) throw new Invalid(`must be ${DURATION_FORM}${orWords}`);
    if (ms < (durationMs(min) ?? 0) || ms > (durationMs(max) ?? 0)) {
      throw new Invalid(`must be from ${min} to ${max}${orWords}`);
    }
    return ms;
  };
}

/** Node fires a timer of more than 2^31 ms, or 24.8 days, at once. */
export const LONGEST_TIMER = '24d';
export const LONGEST_SPAN = '36500d';
export const timer = duration('1ms', LONGEST_TIMER);

export function size(text: string): number {
  const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?) ?(?:b|([kmgt])(?:b|(i)b?))$/.exec(text.toLowerCase()) ?? [];
  const bytes = Math.floor(Number(amount) * (binary ? 1024 : 1000) ** SIZE_POWERS.indexOf(prefix));
  if (!Number.isSafeInteger(bytes) || bytes < 1) {
    throw new Invalid('must be a size above zero with a unit (B, kB, MB, GB, TB, KiB, MiB, GiB or TiB), such as 1GiB');
  }
  return bytes;
}

export function host(text: string): string {
  const address = text.replace(/^\[(.*)\]$/, '$1');
  if (isIP(address) || HOST_NAME.test(text)) return address;
  throw new Invalid('must be a host name or an IP address without a port, such as 127.0.0.1');
}

export function broker(text: string): string {
  const [, ipv6 = '', name = '', portText] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(text) ?? [];
  if ((isIPv6(ipv6) || HOST_NAME.test(name)) && Number(portText) >= 1 && Number(portText) <= 65_535) return text;
  throw new Invalid(`must be host:port, such as 127.0.0.1:9092${text.includes('://') ? ', without a scheme' : ''}`);
}

export function url(plainScheme: 'http' | 'ws'): Format<string> {
  return (text) => {
    if (!new RegExp(`^${plainScheme}s?://[^/]`, 'i').test(text)) {
      throw new Invalid(`must be a URL that starts with ${plainScheme}:// or ${plainScheme}s://`);
    }
    if (/[\s\p{Cc}#]/u.test(text) || !URL.canParse(text) || !isPercentEncoded(new URL(text))) {
      throw new Invalid(
        'is not a valid URL; check its host and port, and percent-encode any space, #, / or % in a login',
      );
    }
    return text.replace(/^\w+/, (scheme) => scheme.toLowerCase());
  };
}

/** An HTTP URL to which paths are appended. Any final slash is removed. */
export function baseUrl(text: string): string {
  if (text.includes('?')) throw new Invalid('must be a URL without a query (?)');
  return url('http')(text).replace(/(?<!\/)\/+$/, '');
}

function isPercentEncoded({ username, password }: URL): boolean {
  try {
    decodeURIComponent(`${username}:${password}`);
    return true;
  } catch {
    return false;
  }
}
