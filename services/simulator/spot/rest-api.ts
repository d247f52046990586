import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Exchange } from '../exchange/exchange.js';
import { type Breakage, BROKEN_ANSWERS } from './broken-answers.js';
import type { SpotOptions } from './options.js';

const DEFAULT_LIMIT_MS = 1000;
/** Requests that were already under way when a limit began earn no ban. */
const TOLERATED_WHILE_LIMITED = 5;
const BREAKAGES = Object.keys(BROKEN_ANSWERS) as Breakage[];

export interface Call {
  /** The name under which `intercept` and `requests` know it. */
  readonly name: string;
  readonly query: Readonly<Record<string, string | undefined>>;
  readonly headers: IncomingHttpHeaders;
}

export interface Answer {
  /** Default 200. */
  readonly status?: number;
  readonly headers?: OutgoingHttpHeaders;
  /** A string is sent as it is, so that numbers keep their digits. */
  readonly body: object | string;
}

/** Thrown by a call to answer with an error. */
export class Refused extends Error {
  constructor(readonly answer: Answer) {
    super('The simulated venue refused a request');
  }
}

/** What one exchange's REST API does. */
export interface RestCalls {
  /** How long a client is banned if it carries on after a rate-limit answer. By default it is not. */
  readonly banMs?: number;
  /** Returns the call's name, and any arguments that its path holds. */
  route(path: string): { readonly name: string; readonly query?: Call['query'] };
  /** Counts the call against the rate limit. If it is one too many, returns for how long calls are refused. */
  charge(call: Call): number | undefined;
  answer(call: Call): Answer;
  tooManyRequests(forMs: number, isBan: boolean): Answer;
  /** The headers of every answer. */
  headers?(): OutgoingHttpHeaders;
}

/** Chooses coming requests: `count` of them, from the `nth`. Both default to 1. With `name`, only that call counts. */
export interface Turn {
  readonly name?: string;
  readonly nth?: number;
  readonly count?: number;
}

export interface Limit {
  /** How long every request is refused. Default 1,000. */
  readonly forMs?: number;
  readonly ban?: boolean;
}

type Fault = { readonly limit: Limit } | { readonly breakage: Breakage };

/** Serves a spot exchange's HTTP calls, with its rate limit and with the faults that a test has planned. */
export class RestApi {
  rateLimitAnswers = 0;
  requestsWhileLimited = 0;
  brokenAnswers = 0;
  private served = 0;
  private limit = { untilMs: 0, isBan: false, ignored: 0 };
  private readonly plans: { readonly turn: Turn; readonly fault: Fault; seen: number }[] = [];

  constructor(
    private readonly exchange: Exchange<SpotOptions>,
    private readonly calls: RestCalls,
  ) {}

  plan(turn: Turn, fault: Fault): void {
    this.plans.push({ turn, fault, seen: 0 });
  }

  serve(request: IncomingMessage, response: ServerResponse): void {
    const [path = '', search] = (request.url ?? '').split(/\?(.*)/);
    if (request.method !== 'GET') {
      response.writeHead(405, { Allow: 'GET' }).end();
      return;
    }
    const route = this.calls.route(path);
    const query = { ...Object.fromEntries(new URLSearchParams(search)), ...route.query };
    const call = { name: route.name, query, headers: request.headers };
    const reply = (body: object | string, status?: number): void => this.send(response, { body, status });
    const proceed = (): void => this.proceed(call, response);
    this.exchange.requests.dispatch({ name: call.name, payload: query }, { proceed, reply, send: reply });
  }

  private proceed(call: Call, response: ServerResponse): void {
    const nowMs = Date.now();
    if (nowMs < this.limit.untilMs) {
      this.requestsWhileLimited++;
      const { banMs } = this.calls;
      const earnsBan = ++this.limit.ignored > TOLERATED_WHILE_LIMITED && banMs !== undefined && !this.limit.isBan;
      this.refuse(response, nowMs, earnsBan ? { forMs: banMs, ban: true } : undefined);
      return;
    }
    const fault = this.faultFor(call);
    const excessMs = this.calls.charge(call);
    if (fault && 'limit' in fault) this.refuse(response, nowMs, fault.limit);
    else if (excessMs !== undefined && this.exchange.options.enforceRateLimits !== false) {
      this.refuse(response, nowMs, { forMs: excessMs });
    } else if (fault) {
      this.brokenAnswers++;
      BROKEN_ANSWERS[fault.breakage](response, textOf(this.answer(call)));
    } else this.send(response, this.answer(call));
  }

  private faultFor({ name }: Call): Fault | undefined {
    const due = this.plans.filter((plan) => {
      const { nth = 1, count = 1 } = plan.turn;
      return (plan.turn.name ?? name) === name && ++plan.seen >= nth && plan.seen < nth + count;
    });
    const served = ++this.served;
    if (due[0]) return due[0].fault;
    const { rateLimitEvery = Infinity, breakAnswerEvery = Infinity } = this.exchange.options;
    if (served % rateLimitEvery === 0) return { limit: {} };
    if (served % breakAnswerEvery !== 0) return undefined;
    return { breakage: BREAKAGES[(served / breakAnswerEvery - 1) % BREAKAGES.length] as Breakage };
  }

  private answer(call: Call): Answer {
    try {
      return this.calls.answer(call);
    } catch (error) {
      if (error instanceof Refused) return error.answer;
      throw error;
    }
  }

  /** Answers with the limit that is in force, or begins a new one. */
  private refuse(response: ServerResponse, nowMs: number, begun?: Limit): void {
    if (begun) {
      const { forMs = DEFAULT_LIMIT_MS, ban = false } = begun;
      this.limit = { untilMs: nowMs + forMs, isBan: ban, ignored: 0 };
    }
    this.rateLimitAnswers++;
    this.send(response, this.calls.tooManyRequests(this.limit.untilMs - nowMs, this.limit.isBan));
  }

  private send(response: ServerResponse, answer: Answer): void {
    const headers = { 'Content-Type': 'application/json; charset=utf-8', ...this.calls.headers?.(), ...answer.headers };
    response.writeHead(answer.status ?? 200, headers).end(textOf(answer));
  }
}

function textOf({ body }: Answer): string {
  return typeof body === 'string' ? body : JSON.stringify(body);
}
