// Parses AlphaPoint's envelope, matches replies to requests, and turns failures into the contract's errors.
import { stringify } from 'lossless-json';
import { BadInput, quote } from '../../market/validation/bad-input.js';
import { type Connection, Refused, Unavailable, Unsupported } from '../contract.js';
import { fieldsOf, parseExactly, textOf } from '../json.js';
import { readJson, TooLarge } from '../json-reader.js';
import { errorTextOf } from '../malformed.js';
import { lowerCaseFields } from './decode.js';
import { ERROR, type FailureReply, type Frame, REQUEST, type Requests } from './messages.js';

/** JSON text that remembers its type, so that the compiler checks a payload against the name of its call. */
type Json<Payload> = string & { readonly type?: Payload };

interface Reply {
  readonly frame: Frame;
  readonly receivedAtMs: number;
}

const ALREADY_SUBSCRIBED = '909';
const NOT_AUTHORIZED = '20';
/** The codes for "server error" and "operation in process". */
const TRANSIENT_CODES = ['102', '107'];
/** The codes for "not authorized", "invalid request" and "not found". */
const PERMANENT_CODES = ['20', '100', '104'];
const REPLY_HEAD = /^\{\s*"m":\s*1,\s*"i":\s*(\d+),/;

/** A refusal with one of AlphaPoint's codes. */
export class CallFailed extends Refused {
  constructor(
    message: string,
    readonly code: string,
  ) {
    super(message, { mayBeTransient: !PERMANENT_CODES.includes(code) });
  }
}

/** Throws BadInput. */
export function parseFrame(text: string): Frame {
  const frame = fieldsOf<Frame>(readJson(text, 'the frame', Number));
  if (typeof frame.m !== 'number' || typeof frame.n !== 'string' || typeof frame.o !== 'string') {
    throw new BadInput('the frame lacks m, n or o');
  }
  if (typeof frame.i === 'object' && frame.i !== null) throw new BadInput("the frame's i is not a number");
  return frame as Frame;
}

export function toJson<Payload>(payload: NoInfer<Payload>): Json<Payload> {
  return stringify(payload) ?? '';
}

/** Reads a reply's sequence number from the start of its text, without parsing the rest. */
export function sequenceOf(frame: string): string | undefined {
  return REPLY_HEAD.exec(frame)?.[1];
}

/** Sends requests, and turns every form of a failure into an error. */
export class Caller {
  #sequence = 0;

  constructor(private readonly connection: Connection) {}

  onReply(frame: Frame, receivedAtMs: number): void {
    this.connection.handleReply(String(frame.i), { frame, receivedAtMs } satisfies Reply);
  }

  /** `read` is called with the reply's parsed payload as it arrives, before the next frame is handled. */
  call<Name extends keyof Requests, Result>(
    name: Name,
    payload: Json<Requests[NoInfer<Name>]>,
    read: (reply: unknown, receivedAtMs: number) => Result,
  ): Promise<Result> {
    // The vendor recommends even sequence numbers.
    const i = (this.#sequence += 2);
    return this.connection
      .request({
        name,
        key: String(i),
        text: JSON.stringify({ m: REQUEST, i, n: name, o: payload } satisfies Frame),
        read: (reply) => {
          const { frame, receivedAtMs } = reply as Reply;
          return { result: read(payloadOf(name, frame), receivedAtMs) };
        },
        urgent: name === 'Ping',
      })
      .then(({ result }) => result);
  }

  list<Name extends keyof Requests>(name: Name, payload: Json<Requests[NoInfer<Name>]>): Promise<unknown[]> {
    return this.call(name, payload, (reply) => listOf(name, reply));
  }
}

export function listOf(name: string, reply: unknown): unknown[] {
  if (!Array.isArray(reply)) throw new Refused(`${name} was not answered with a list`, { mayBeTransient: true });
  return reply;
}

function payloadOf(name: string, { m, o }: Frame): unknown {
  if (o === '') throw new Refused(`${name} got an empty answer`, { mayBeTransient: true });
  // The gateway gives this answer both to an unknown call and to a call that needs a login.
  if (o === 'Endpoint Not Found') throw new Unsupported(`${name}: Endpoint Not Found (no such call, or no login)`);
  let reply: unknown;
  try {
    reply = parseExactly(o, `the answer to ${name}`);
  } catch (error) {
    if (error instanceof TooLarge) throw error;
    const what = m === ERROR ? `failed: ${quote(errorTextOf(o))}` : 'got an answer that is not JSON';
    throw new Refused(`${name} ${what}`, { mayBeTransient: true });
  }
  const { result, errormsg, errorcode, detail } = lowerCaseFields<FailureReply>(reply);
  if (m !== ERROR && result !== false) return reply;
  const code = textOf(errorcode) ?? '';
  const words = [errorTextOf(errormsg), errorTextOf(detail)].filter(Boolean).join(': ');
  const message = `${name} failed with code ${code || 'none'}: ${words}`;
  throw TRANSIENT_CODES.includes(code) ? new Unavailable(message) : new CallFailed(message, code);
}

/** Subscribes. If the gateway already has the subscription, it is ended first, as only a new one brings a snapshot. */
export async function subscribeWithSnapshot<Result>(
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

export function isAlreadySubscribed(error: unknown): boolean {
  return error instanceof CallFailed && error.code === ALREADY_SUBSCRIBED;
}

export function isNotAuthorized(error: unknown): error is CallFailed {
  return error instanceof CallFailed && error.code === NOT_AUTHORIZED;
}
