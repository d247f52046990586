import { once } from 'node:events';
import { childController } from '../../dist/libs/runtime/abort.js';
import { Refused } from '../../dist/libs/venues/contract.js';

export const TIMEOUT_MS = 10_000;
const CUT = new Error('the socket was cut');
const NO_ANSWER = new Error('no answer');

/** A subscriber's link to the model venue. Messages in each direction take a while, and keep their order. */
export class ModelLink {
  lastFrameAtMs = 0;
  #controller;
  #isDead = false;
  #arrivesAtMs = 0;
  #awaiting = new Set();

  constructor(venue, { rateLimit }, listener, parent) {
    Object.assign(this, { venue, rateLimit, ...listener });
    this.#controller = childController(parent);
    this.signal = this.#controller.signal;
    venue.sockets.add(this);
    void once(this.signal, 'abort').then(() => {
      this.#die();
      for (const reject of this.#awaiting) reject(this.signal.reason);
    });
  }

  async opened() {
    await this.venue.time.sleep(this.#latencyMs(), this.signal);
    if (this.venue.time.now < this.venue.downUntilMs) throw CUT;
  }

  close(reason) {
    this.#controller.abort(reason);
  }

  /** Nothing gets through from now on, which the client notices after a while. */
  cut(noticedAfterMs) {
    this.#die();
    this.venue.time.after(noticedAfterMs, () => this.close(CUT));
  }

  market(handle) {
    return this.venue.markets.find((market) => market.handle === handle);
  }

  subscribe(market) {
    const { time, refusingUntilMs } = this.venue;
    if (time.now < refusingUntilMs || !market.isListed) throw new Error('the subscription is refused for now');
    market.forgotten.delete(this);
    market.sockets.add(this);
    market.subscribedAtMs.push(time.now);
  }

  /** The rows, unless history is in trouble. */
  history(rowsOf, error = new Refused('history failed')) {
    const { time, trouble, readsAtMs } = this.venue;
    readsAtMs.push(time.now);
    if (time.now >= trouble.untilMs) return rowsOf();
    this.venue.hasAnsweredEmpty ||= trouble.kind === 'empty';
    if (trouble.kind === 'empty') return [];
    throw trouble.kind === 'silence' ? NO_ANSWER : error;
  }

  /** `answer` runs at the venue, and `read` the moment that its result arrives. */
  async ask(answer, read = (reply) => reply, cost = 1) {
    await this.rateLimit.acquire(this.signal, cost);
    this.signal.throwIfAborted();
    const outcome = new Promise((resolve, reject) =>
      this.atVenue(() => {
        try {
          const reply = answer();
          this.send(() => resolve(read(reply)));
        } catch (error) {
          if (error === NO_ANSWER) this.venue.time.after(TIMEOUT_MS, () => reject(error));
          else this.send(() => reject(error));
        }
      }),
    );
    return this.unlessClosed(outcome);
  }

  unlessClosed(promise) {
    return new Promise((resolve, reject) => {
      this.#awaiting.add(reject);
      promise.then(resolve, reject).finally(() => this.#awaiting.delete(reject));
    });
  }

  /** Runs the work when a message from the client has reached the venue. */
  atVenue(work) {
    this.venue.time.after(this.#latencyMs(), () => this.#isDead || work());
  }

  send(arrive) {
    const { time } = this.venue;
    this.#arrivesAtMs = Math.max(this.#arrivesAtMs, time.now + this.#latencyMs());
    time.after(this.#arrivesAtMs - time.now, () => this.#isDead || this.signal.aborted || arrive());
  }

  #latencyMs() {
    return this.venue.random.between(2, 40);
  }

  #die() {
    this.#isDead = true;
    this.venue.sockets.delete(this);
    for (const market of this.venue.markets) market.unsubscribe(this);
  }
}
