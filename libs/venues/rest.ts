// Makes a GET request that is answered in JSON, and turns its failures into the contract's errors.
import { type Connection, type HttpCall, Refused, Unavailable } from './contract.js';
import { parseExactly } from './json.js';
import { errorTextOf, reasonOf } from './malformed.js';

/** A parameter that is undefined is left out. */
export type Query = Readonly<Record<string, string | number | bigint | undefined>>;

export interface RestCall extends Omit<HttpCall, 'body'> {
  readonly query?: Query;
  /** Finds the venue's own words in the body of a failure. */
  readonly reasonIn: (reply: unknown) => unknown;
}

export class HttpRefused extends Refused {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** A firewall answers 403 to too many requests, so that status can pass like the others. */
const TRANSIENT_STATUSES = [403, 408, 429];

export async function getJson(connection: Connection, { query = {}, reasonIn, ...call }: RestCall): Promise<unknown> {
  const parameters = Object.entries(query).flatMap(([key, value]): [string, string][] =>
    value === undefined ? [] : [[key, String(value)]],
  );
  const url = parameters.length > 0 ? `${call.url}?${new URLSearchParams(parameters).toString()}` : call.url;
  const { status, text } = await connection.http({ ...call, url });
  let reason: string;
  try {
    const reply = parseExactly(text, 'the answer');
    if (status === 200) return reply;
    reason = errorTextOf(reasonIn(reply)) ?? 'no reason was given';
  } catch (error) {
    reason = reasonOf(error);
  }
  const advice = status === 404 ? ' (check that restUrl is the base address, with no API path)' : '';
  const message = `${call.name} got HTTP ${status}: ${reason}${advice}`;
  const isRefusal = status >= 300 && status < 500 && !TRANSIENT_STATUSES.includes(status);
  throw isRefusal ? new HttpRefused(message, status) : new Unavailable(message);
}

/** Anything but a list is a failure. Taken for an empty list, it would say that nothing has traded. */
export function listIn(name: string, value: unknown): unknown[] {
  if (!Array.isArray(value)) throw new Unavailable(`${name} was not answered with a list`);
  return value;
}
