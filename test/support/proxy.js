import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const LOOPBACK = '127.0.0.1';
const MAX_HELD_BYTES = 4 * 1024 * 1024;
const HEALTHY = Object.freeze({ refusing: false, stalled: false, delayMs: 0, droppingAnswers: false });
const END = Symbol('end');

/** Carries one direction of a connection, in order, and holds it back while the proxy stalls or delays. */
class Flow {
  #held = [];
  #heldBytes = 0;
  #timer;
  #from;
  #to;
  #faults;

  /** Once `isLost()` has been true nothing more gets through, as bytes after a hole would be nonsense. */
  constructor(from, to, faults, isLost) {
    this.#from = from;
    this.#to = to;
    this.#faults = faults;
    this.lostBytes = false;
    from.on('data', (chunk) => {
      this.lostBytes ||= isLost();
      if (!this.lostBytes) this.#hold(chunk);
    });
    from.on('end', () => this.#hold(END));
    from.on('close', () => this.#hold(null));
    from.on('error', () => {}); // 'close' follows.
    to.on('drain', () => this.flush());
    to.on('close', () => this.flush());
  }

  /** `item` is bytes, END for a half-close, or null for a close. */
  #hold(item) {
    this.#held.push({ item, heldAtMs: performance.now() });
    this.#heldBytes += item?.length ?? 0;
    if (this.#heldBytes > MAX_HELD_BYTES) this.#from.pause();
    this.flush();
  }

  flush() {
    clearTimeout(this.#timer);
    while (this.#held.length > 0 && !this.#faults.stalled && !this.#to.writableNeedDrain) {
      const waitMs = this.#held[0].heldAtMs + this.#faults.delayMs - performance.now();
      if (waitMs > 0) {
        this.#timer = setTimeout(() => this.flush(), waitMs).unref();
        break;
      }
      const { item } = this.#held.shift();
      this.#heldBytes -= item?.length ?? 0;
      if (item === null) this.#to.destroySoon();
      else if (item === END) this.#to.end();
      else this.#to.write(item);
    }
    if (this.#heldBytes <= MAX_HELD_BYTES) this.#from.resume();
  }
}

/** A TCP proxy to `targetPort`, both on loopback. Its faults add up, and last until `heal()`. */
export async function startProxy(targetPort) {
  const faults = { ...HEALTHY };
  const links = new Set();
  let hits = 0;

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    if (faults.refusing) {
      hits++;
      return void client.resetAndDestroy();
    }
    const upstream = connect({ host: LOOPBACK, port: targetPort, allowHalfOpen: true, noDelay: true });
    const link = {
      sockets: [client, upstream],
      requests: new Flow(client, upstream, faults, () => false),
      answers: new Flow(upstream, client, faults, () => faults.droppingAnswers),
    };
    links.add(link);
    for (const socket of link.sockets) {
      socket.on('data', () => {
        if (faults.stalled || faults.delayMs > 0 || (faults.droppingAnswers && socket === upstream)) hits++;
      });
      socket.on('close', () => client.closed && upstream.closed && links.delete(link));
    }
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const { port } = server.address();

  const drop = (link) => link.sockets.forEach((socket) => socket.destroy());
  const cut = () => {
    hits += links.size;
    links.forEach(drop);
  };

  return {
    port,
    address: `${LOOPBACK}:${port}`,
    /** How many connections and chunks of data its faults have met. */
    get hits() {
      return hits;
    },
    /** Drops the open connections. New ones work. */
    cut,
    /** Drops the open connections and resets new ones. The port stays bound, so that nothing else can take it. */
    refuse() {
      faults.refusing = true;
      cut();
    },
    /** Holds all bytes and closes, both ways and on new connections too. `heal()` delivers them; `cut()` loses them. */
    stall() {
      faults.stalled = true;
    },
    /** Adds `ms` to each direction. */
    delay(ms) {
      faults.delayMs = ms;
    },
    /** Delivers requests and loses the answers. `heal()` drops the connections that lost one. */
    dropAnswers() {
      faults.droppingAnswers = true;
    },
    heal() {
      Object.assign(faults, HEALTHY);
      for (const link of links) {
        if (link.answers.lostBytes) drop(link);
        link.requests.flush();
        link.answers.flush();
      }
    },
    async close() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
