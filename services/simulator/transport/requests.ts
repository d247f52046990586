import { BoundedLog } from '../support/bounded-log.js';
import type { JsonObject } from '../support/json.js';

export interface ReceivedRequest {
  readonly atMs: number;
  /** The name of the call, such as `getMarkets`. */
  readonly name: string;
  /** The id that the client gave the request, if the protocol has such ids. */
  readonly id?: number | string;
  /** The arguments, if the protocol wraps them in an envelope, and otherwise the whole message. */
  readonly payload: JsonObject;
  /** The socket's number, counted from 1. An HTTP request has none. */
  readonly connection?: number;
}

/** The ways to answer a request. An interceptor that uses none of them leaves the request unanswered. */
export interface Responder {
  /** Lets the venue answer as it normally would. It may be called later, to delay the answer. */
  readonly proceed: () => void;
  /** Sends the body in the protocol's envelope. Each protocol's `server.ts` says how it uses the two arguments. */
  readonly reply: (body: JsonObject | readonly unknown[] | string, status?: number) => void;
  /** Sends the text unchanged, to this client alone. */
  readonly send: (text: string) => void;
}

export type Interceptor = (request: ReceivedRequest & Responder) => void;

/** Every well-formed request passes through here, so that a test can inspect it or answer in the venue's place. */
export class RequestDispatcher {
  readonly log = new BoundedLog<ReceivedRequest>();
  readonly interceptors = new Map<string, Interceptor>();

  dispatch(request: Omit<ReceivedRequest, 'atMs'>, responder: Responder): void {
    const received = { ...request, atMs: Date.now() };
    this.log.add(received);
    const interceptor = this.interceptors.get(request.name);
    if (interceptor) interceptor({ ...received, ...responder });
    else responder.proceed();
  }
}
