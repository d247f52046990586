import { cpus } from 'node:os';

/** A subscriber's counters die with it, so they are read often. */
const SAMPLE_EVERY_MS = 1000;

function cpuTimes() {
  const times = cpus().map((cpu) => cpu.times);
  return {
    idle: times.reduce((sum, { idle }) => sum + idle, 0),
    all: times.flatMap(Object.values).reduce((sum, each) => sum + each, 0),
  };
}

/** Follows the metrics of a rig's services, and how busy the machine is. */
export class Monitor {
  peakBytes = { subscribe: 0, sink: 0 };
  /** The venues at which a subscriber has counted a stretch that it could not verify. */
  unverifiedVenues = new Set();
  /** By worker: the messages in a subscriber's spool, or the ticks that a sink knows to be uncommitted. */
  #waiting = new Map();
  #cpuTimes = cpuTimes();
  #timer = setInterval(() => this.#sampleAll(), SAMPLE_EVERY_MS);

  constructor(rig) {
    this.rig = rig;
  }

  /** How many messages are on their way to the tables. */
  get backlog() {
    return this.#spooled + this.#uncommitted;
  }

  /** The processors' share is that since the last call. It tells a starved run from a stuck service. */
  describe() {
    const [before, now] = [this.#cpuTimes, cpuTimes()];
    this.#cpuTimes = now;
    const busy = Math.round(100 * (1 - (now.idle - before.idle) / (now.all - before.all)));
    return `${this.#spooled} messages spooled, ${this.#uncommitted} uncommitted, processors ${busy}% busy`;
  }

  stop() {
    clearInterval(this.#timer);
  }

  get #spooled() {
    return this.rig.subscribers.reduce((sum, worker) => sum + (this.#waiting.get(worker) ?? 0), 0);
  }

  get #uncommitted() {
    return Math.max(...this.rig.sinks.map((worker) => this.#waiting.get(worker) ?? 0));
  }

  #sampleAll() {
    for (const worker of this.rig.workers.filter(({ run }) => run?.address)) {
      this.#sample(worker).catch(() => {}); // It is dead, frozen or still starting.
    }
  }

  async #sample(worker) {
    const { command, run } = worker;
    const metric = await run.metrics();
    this.peakBytes[command] = Math.max(this.peakBytes[command], metric('process_resident_memory_bytes'));
    if (command === 'sink') return void this.#waiting.set(worker, metric('sink_lag_messages', { topic: 'ticks' }));
    this.#waiting.set(worker, metric('spool_messages'));
    for (const { venue } of this.rig.markets.filter((market) => !market.hasConsecutiveIds)) {
      const { protocol } = venue;
      if (metric('venue_unverified_stretches_total', { venue: protocol }) > 0) this.unverifiedVenues.add(protocol);
    }
  }
}
