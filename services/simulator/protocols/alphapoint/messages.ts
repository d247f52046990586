import type { Exchange } from '../../exchange/exchange.js';
import type { JsonObject } from '../../support/json.js';
import type { Connection } from '../../transport/connection.js';
import type { AlphaPointOptions } from './options.js';

export type AlphaPointExchange = Exchange<AlphaPointOptions>;

// The values of `m`, the type of a frame.
export const REPLY = 1;
export const EVENT = 3;
export const ERROR = 5;

export const SUCCESS = '{"result":true,"errormsg":null,"errorcode":0,"detail":null}';

const MAX_PLACES = 28;
const MAX_DIGITS = 29;

export interface Call {
  readonly connection: Connection;
  /** The payload, with its keys in lower case. */
  readonly fields: JsonObject;
  /** Sends a reply whose `o` is this text. */
  readonly reply: (payload: string) => void;
}

export type Endpoints = Readonly<Record<string, (call: Call) => void>>;

/** An endpoint throws this. The client receives an ordinary reply, with an error object where it expected rows. */
export class CallFailure extends Error {
  constructor(
    private readonly code: number,
    message: string,
    private readonly detail: string | null = null,
  ) {
    super(message);
  }

  get payload(): string {
    return JSON.stringify({ result: false, errormsg: this.message, errorcode: this.code, detail: this.detail });
  }
}

/** Writes a frame, whose payload is JSON inside a string: `{"m":1,"i":2,"n":"Ping","o":"{\"msg\":\"PONG\"}"}`. */
export function frame(type: number, sequence: number, name: string, payload: string): string {
  return `{"m":${type},"i":${sequence},"n":${JSON.stringify(name)},"o":${JSON.stringify(payload)}}`;
}

const lastEventNumbers = new WeakMap<Connection, number>();

/**
 * Numbers the events of each socket 2, 4, 6 and so on. Clients are told to number their requests in the same way, so a
 * client that matches replies by number alone will mistake an event for a reply.
 */
export function sendEvent(connection: Connection, name: string, payload: string): void {
  const sequence = (lastEventNumbers.get(connection) ?? 0) + 2;
  lastEventNumbers.set(connection, sequence);
  connection.send(frame(EVENT, sequence, name, payload));
}

/** Adds zeros up to that many places, within the 29 digits of a .NET decimal. The value never changes. */
export function padded(decimal: string, places = MAX_PLACES): string {
  if (decimal.includes('e') || decimal.includes('E')) return decimal;
  const point = decimal.indexOf('.');
  const wholeDigits = point < 0 ? decimal.length : point;
  const wanted = Math.min(places, MAX_DIGITS - wholeDigits);
  if (wanted <= 0) return decimal;
  return (point < 0 ? `${decimal}.` : decimal).padEnd(wholeDigits + 1 + wanted, '0');
}
