import type { WebSocket } from 'ws';
import { describeError } from '../../runtime/errors.js';
import { type HttpResponse, StaleConnection } from '../../runtime/http.js';
import type { HttpCall, Request, Session } from '../../venues/contract.js';
import type { EventName, FieldsOf } from './format.js';
import type { Redactor } from './redactor.js';

export type WriteEvent = <Name extends EventName>(event: Name, fields: FieldsOf<Name>, atMs?: number) => void;

/** Records each attempt of one HTTP call, and passes its outcome on. */
export type RecordAttempt = (body: string | undefined, response: Promise<HttpResponse>) => Promise<HttpResponse>;

/** A frame that no protocol gets to see is of no use to a replay, and it can be 64 MiB. */
const MAX_UNREADABLE_LENGTH = 64 * 1024;

/** Turns what happens on one SocketConnection into lines of a recording, with nothing private in them. */
export class ConnectionRecorder {
  /** Set while a login is under way. */
  #login: true | undefined;
  #httpCalls = 0;

  constructor(
    private readonly redactor: Redactor,
    private readonly write: WriteEvent,
  ) {}

  /** Wraps the session's methods in place, to note the calls that a replay must repeat and the span of a login. */
  watchSession(session: Session, signal: AbortSignal): void {
    const instruments = session.instruments.bind(session);
    session.instruments = () => {
      this.write('call', { name: 'instruments' });
      return instruments();
    };
    const { ticks } = session.feeds;
    for (const name of ['subscribe', 'unsubscribe'] as const) {
      const call = ticks?.[name]?.bind(ticks);
      if (!ticks || !call) continue;
      ticks[name] = (subject) => {
        this.write('call', { name, subject });
        return call(subject);
      };
    }
    const login = session.login?.bind(session);
    if (login) {
      session.login = () => {
        this.#login = true;
        return login().finally(() => (this.#login = undefined));
      };
    }
    signal.addEventListener('abort', () => this.write('closed', { reason: this.#describe(signal.reason) }));
  }

  watchSocket(socket: WebSocket, url: string): void {
    this.write('connecting', { url: this.redactor.url(url) });
    socket.on('open', () => this.write('opened', {}));
    socket.on('ping', () => this.write('ping', { from: 'venue' }));
    socket.on('pong', () => this.write('pong', {}));
  }

  sent({ name, key, text }: Request<unknown>): void {
    this.write('sent', { name, key, login: this.#login, text: this.redactor.payload(text, this.#login) });
  }

  pinged(): void {
    this.write('ping', { from: 'tickwell' });
  }

  /** @param unreadable Why the frame is not passed to the session, if it is not. */
  received(frame: string, atMs: number, unreadable: string | undefined): void {
    const kept = unreadable === undefined ? frame : frame.slice(0, MAX_UNREADABLE_LENGTH);
    this.write('received', { login: this.#login, unreadable, text: this.redactor.payload(kept, this.#login) }, atMs);
  }

  unanswered(key: string): void {
    this.write('unanswered', { key });
  }

  httpCall({ name, url, headers = {} }: HttpCall): RecordAttempt {
    const { redactor } = this;
    const id = ++this.#httpCalls;
    return async (body, pending) => {
      this.write('http-request', {
        id,
        name,
        method: body === undefined ? 'GET' : 'POST',
        url: redactor.url(url),
        headers: redactor.headers(headers),
        body: body && redactor.payload(body, this.#login),
      });
      const response = await pending.catch((error: unknown) => {
        const repeated = error instanceof StaleConnection || undefined;
        this.write('http-failure', { id, reason: this.#describe(error), repeated });
        throw error;
      });
      const [atMs, text] = [Date.now(), redactor.payload(response.text, this.#login)];
      this.write(
        'http-response',
        { id, status: response.status, headers: redactor.headers(response.headers), text },
        atMs,
      );
      return response;
    };
  }

  #describe(error: unknown): string {
    return this.redactor.prose(describeError(error));
  }
}
