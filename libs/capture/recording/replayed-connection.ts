import { getOrCreate } from '../../runtime/collections.js';
import { ignore } from '../../runtime/errors.js';
import type { HttpResponse } from '../../runtime/http.js';
import {
  type Adapter,
  type Connection,
  type HttpCall,
  type PushListener,
  type Request,
  type Session,
  Unanswered,
  Unavailable,
} from '../../venues/contract.js';
import { malformedFrame, reasonOf } from '../../venues/malformed.js';
import type { FieldsOf, RecordedEvent } from './format.js';

interface Pending<Call> {
  readonly call: Call;
  readonly resolve: (result: never) => void;
  readonly reject: (error: unknown) => void;
}

/** A session's calls that wait for their turn in the recording, and then for their outcome. */
class PendingCalls<Call extends { readonly name: string }, Key> {
  readonly #unsent = new Map<string, Pending<Call>[]>();
  readonly #sent = new Map<Key, Pending<Call>>();

  add<Result>(call: Call): Promise<Result> {
    return new Promise((resolve, reject) => {
      getOrCreate(this.#unsent, call.name, () => []).push({ call, resolve, reject });
    });
  }

  /** Gives the recorded key to the oldest call of that name. There is none for a call that a replay does not make. */
  markSent(name: string, key: Key): void {
    const pending = this.#sent.get(key) ?? this.#unsent.get(name)?.shift();
    if (pending) this.#sent.set(key, pending);
  }

  /** Ends the call with what `outcome` returns or throws. It goes on waiting if that is undefined. */
  settle(key: Key, outcome: (call: Call) => unknown): void {
    const pending = this.#sent.get(key);
    if (!pending) return;
    try {
      const result = outcome(pending.call);
      if (result === undefined) return;
      pending.resolve(result as never);
    } catch (error) {
      pending.reject(error);
    }
    this.#sent.delete(key);
  }
}

/**
 * Stands in for the SocketConnection of a recording. It sends nothing, and answers its session with what the venue
 * answered then. Logins, pings and reads of history are not repeated, so the session numbers its requests differently
 * than it did. A request is therefore matched by its name, and takes over the recorded key.
 */
export class ReplayedConnection implements Connection {
  readonly session: Session;
  readonly deliver: PushListener['deliver'];
  readonly reportLastTradeId: PushListener['reportLastTradeId'] = ignore;
  readonly #requests = new PendingCalls<Request<unknown>, string>();
  readonly #httpCalls = new PendingCalls<HttpCall, number>();

  constructor(
    private readonly adapter: Adapter,
    deliver: PushListener['deliver'],
  ) {
    this.deliver = deliver;
    this.session = adapter.open(this);
  }

  /** Makes a recorded call again. It never settles if the recording lacks its outcome. */
  async call({ name, subject = '' }: FieldsOf<'call'>): Promise<void> {
    if (name === 'instruments') await this.session.instruments();
    else await this.session.feeds.ticks?.[name]?.(subject);
  }

  /** The session's promises must have had time to run since the previous event. */
  play(event: RecordedEvent): void {
    switch (event.event) {
      case 'sent':
        return this.#requests.markSent(event.name, event.key);
      case 'received':
        return this.#receive(event);
      case 'unanswered':
        return this.#requests.settle(event.key, ({ name }) => {
          throw new Unanswered(`${name} got no answer`);
        });
      case 'http-request':
        return this.#httpCalls.markSent(event.name, event.id);
      case 'http-response':
        // An answer that names the rate limit was followed by another attempt.
        return this.#httpCalls.settle(event.id, ({ isRateLimited }) =>
          event.status === 429 || isRateLimited?.(event) ? undefined : event,
        );
      case 'http-failure':
        if (event.repeated) return;
        return this.#httpCalls.settle(event.id, () => {
          throw new Unavailable(event.reason);
        });
    }
  }

  request<Result>(request: Request<Result>): Promise<Result> {
    return this.#requests.add(request);
  }

  handleReply(key: string, reply: unknown): void {
    this.#requests.settle(key, ({ read }) => read(reply));
  }

  http(call: HttpCall): Promise<HttpResponse> {
    return this.#httpCalls.add(call);
  }

  ping(): Promise<void> {
    return Promise.resolve();
  }

  pause(): () => void {
    return ignore;
  }

  close(): void {
    // The recording says when the connection ended.
  }

  #receive({ text, atMs, login, unreadable }: FieldsOf<'received'> & { readonly atMs: number }): void {
    // Only the shape of a login was kept, which the session could not read.
    if (login) return;
    if (unreadable !== undefined) return this.#deliverMalformed(text, unreadable);
    try {
      this.session.receive(text, atMs);
    } catch (error) {
      this.#deliverMalformed(text, reasonOf(error));
    }
  }

  #deliverMalformed(frame: string, reason: string): void {
    this.deliver([malformedFrame(frame, reason, this.adapter.classifyFrame?.(frame))]);
  }
}
