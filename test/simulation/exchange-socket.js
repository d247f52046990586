// Joins the product's whole adapter for an exchange to a model venue, frame by frame.
import { Unanswered, Unavailable } from '../../dist/libs/venues/contract.js';
import { EXCHANGES } from './model-exchanges.js';
import { ModelLink, TIMEOUT_MS } from './model-link.js';

const HEARTBEAT_MS = 1000;

/** Stands in for SocketConnection, as the Connection of the adapter's session. */
export class ExchangeSocket extends ModelLink {
  #wire;
  #opening;
  #replyHandlers = new Map();

  constructor(venue, endpoint, listener, parent) {
    super(venue, endpoint, listener, parent);
    this.#wire = EXCHANGES[venue.options.protocol](this);
    this.session = endpoint.adapter.open(this);
    if (this.#wire.heartbeats) this.#beat();
  }

  opened() {
    return (this.#opening ??= super.opened().catch((error) => (this.close(error), Promise.reject(error))));
  }

  push(market, trade) {
    this.#sendFrame(this.#wire.push(market, trade));
  }

  async request({ name, key, text, read }) {
    await this.opened();
    let deadline;
    const reply = new Promise((resolve, reject) => {
      deadline = setTimeout(() => reject(new Unanswered(`${name} got no answer`)), TIMEOUT_MS);
      this.#replyHandlers.set(key, (frame) => {
        try {
          const result = read(frame);
          if (result === undefined) return;
          resolve(result);
        } catch (error) {
          reject(error);
        }
        this.#replyHandlers.delete(key);
      });
    });
    this.atVenue(() => this.#wire.answer(JSON.parse(text)).forEach((frame) => this.#sendFrame(frame)));
    return this.unlessClosed(reply).finally(() => clearTimeout(deadline));
  }

  handleReply(key, reply) {
    this.#replyHandlers.get(key)?.(reply);
  }

  async http({ name, url, cost }) {
    const { pathname, searchParams } = new URL(url);
    const answer = () => {
      try {
        return { status: 200, body: this.#wire.get(pathname.split('/').slice(1), Object.fromEntries(searchParams)) };
      } catch (error) {
        if (error.message === 'history failed') return this.#wire.failure;
        throw error;
      }
    };
    const { status, body } = await this.ask(answer, undefined, cost).catch((error) => {
      throw error.message === 'no answer' ? new Unavailable(`${name} got no answer`) : error;
    });
    return { status, headers: {}, text: JSON.stringify(body) };
  }

  #sendFrame(frame) {
    this.send(() => this.session.receive(JSON.stringify(frame), Date.now()));
  }

  #beat() {
    this.venue.time.after(HEARTBEAT_MS, () => {
      if (this.signal.aborted) return;
      for (const frame of this.#wire.heartbeats()) this.#sendFrame(frame);
      this.#beat();
    });
  }
}
