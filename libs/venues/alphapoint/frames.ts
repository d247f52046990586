import { BadInput, isObject, quote } from '../../market/bad-input.js';
import { type Connection, Refused, Unavailable, Unsupported } from '../contract.js';
import { parseExactly, textOf } from '../json.js';
import { readJson, TooLarge } from '../json-reader.js';
import { errorTextOf } from '../malformed.js';
import { fieldsOf } from './decode.js';

/** `{"m":3,"i":2,"n":"TradeDataUpdateEvent","o":"[[…]]"}`. The payload is JSON inside a string. */
export interface Frame {
  readonly m: number;
  readonly i: unknown;
  readonly n: string;
  readonly o: string;
}

export const REPLY = 1;
export const EVENT = 3;
export const ERROR = 5;

const ALREADY_SUBSCRIBED = '909';
/** Server error, and operation in process. */
const PASSING_CODES = ['102', '107'];
/** Not authorized, invalid request, and not found. */
const LASTING_CODES = ['20', '100', '104'];
const REPLY_HEAD = /^\{\s*"m":\s*1,\s*"i":\s*(\d+),/;

/** A refusal with one of AlphaPoint's codes. */
export class CallFailed extends Refused {
  constructor(
    message: string,
    readonly code: string,
  ) {
    super(message, { mayPass: !LASTING_CODES.includes(code) });
  }
}

/** Throws BadInput. */
export function parseFrame(text: string): Frame {
  const frame = readJson(text, 'the frame', Number);
  if (!isObject(frame) || typeof frame.m !== 'number' || typeof frame.n !== 'string' || typeof frame.o !== 'string') {
    throw new BadInput('the frame lacks m, n or o');
  }
  if (typeof frame.i === 'object' && frame.i !== null) throw new BadInput("the frame's i is not a number");
  return frame as unknown as Frame;
}

/** The number of the request that a frame answers, read from its start alone. */
export function sequenceOf(frame: string): string | undefined {
  return REPLY_HEAD.exec(frame)?.[1];
}

/** Sends requests, and turns every form of a failure into an error. */
export class Caller {
  #sequence = 0;

  constructor(private readonly wire: Connection) {}

  /** `payload` is JSON. `read` gets the parsed reply the moment it arrives. */
  call<Result>(name: string, payload: string, read: (reply: unknown) => Result): Promise<Result> {
    const i = (this.#sequence += 2);
    return this.wire
      .request({
        name,
        key: String(i),
        text: JSON.stringify({ m: 0, i, n: name, o: payload }),
        read: (frame) => ({ result: read(payloadOf(name, frame as Frame)) }),
        urgent: name === 'Ping',
      })
      .then(({ result }) => result);
  }

  list(name: string, payload: string): Promise<unknown[]> {
    return this.call(name, payload, (reply) => listOf(name, reply));
  }
}

export function listOf(name: string, reply: unknown): unknown[] {
  if (!Array.isArray(reply)) throw new Refused(`${name} was not answered with a list`, { mayPass: true });
  return reply;
}

function payloadOf(name: string, { m, o }: Frame): unknown {
  if (o === '') throw new Refused(`${name} got an empty answer`, { mayPass: true });
  // A call that needs a login gets the same words as one that does not exist.
  if (o === 'Endpoint Not Found') throw new Unsupported(`${name}: Endpoint Not Found (no such call, or no login)`);
  let reply: unknown;
  try {
    reply = parseExactly(o, `the answer to ${name}`);
  } catch (error) {
    if (error instanceof TooLarge) throw error;
    const what = m === ERROR ? `failed: ${quote(errorTextOf(o))}` : 'got an answer that is not JSON';
    throw new Refused(`${name} ${what}`, { mayPass: true });
  }
  const { result, errormsg, errorcode, detail } = fieldsOf(reply);
  if (m !== ERROR && result !== false) return reply;
  const code = textOf(errorcode) ?? '';
  const words = [errorTextOf(errormsg), errorTextOf(detail)].filter(Boolean).join(': ');
  const message = `${name} failed with code ${code || 'none'}: ${words}`;
  throw PASSING_CODES.includes(code) ? new Unavailable(message) : new CallFailed(message, code);
}

/** Only a new subscription gives a snapshot, so one that the gateway already has is ended first. */
export async function subscribeAfresh<Result>(
  subscribe: () => Promise<Result>,
  unsubscribe: () => Promise<void>,
): Promise<Result> {
  try {
    return await subscribe();
  } catch (error) {
    if (!isAlreadySubscribed(error)) throw error;
  }
  await unsubscribe();
  return subscribe();
}

/** For unsubscribing: a gateway that has dropped a subscription by itself has nothing to end. */
export function ignoreRefusal(error: unknown): void {
  if (!(error instanceof Refused)) throw error;
}

export function isAlreadySubscribed(error: unknown): boolean {
  return error instanceof CallFailed && error.code === ALREADY_SUBSCRIBED;
}

export function isNotAuthorized(error: unknown): error is CallFailed {
  return error instanceof CallFailed && error.code === '20';
}
