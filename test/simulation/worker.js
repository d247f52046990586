// A subscriber: the product's real collectors and checkpoints, on a model of its disk and of its outbox.
import { VenueCollectors } from '../../dist/libs/capture/venue-collectors.js';
import { childController } from '../../dist/libs/runtime/abort.js';
import { createAdapter } from '../../dist/libs/venues/registry.js';
import { Checkpoints } from '../../dist/services/subscriber/checkpoints.js';
import { resolveVenue } from '../support/config.js';
import { ExchangeSocket } from './exchange-socket.js';
import { EXCHANGES } from './model-exchanges.js';
import { ModelSocket } from './model-socket.js';
import { EPOCH_MS } from './virtual-time.js';

const PUBLISH_MS = 50;
const SPOOL_AFTER_MS = 1000;
const MAX_KAFKA_WAIT_MS = 2000;
const KILLED = new Error('killed');
const nothing = () => {};

export function connect(venue, ...args) {
  return new (venue.isExchange ? ExchangeSocket : ModelSocket)(venue, ...args);
}

export function adapterOf({ protocol, consecutiveIds }) {
  if (protocol in EXCHANGES) {
    const addresses = { url: 'ws://127.0.0.1:1', restUrl: 'http://127.0.0.1:1' };
    const config = resolveVenue({ name: 'v', protocol, symbols: '*', ...addresses });
    return Object.assign(createAdapter(config), { consecutiveIds });
  }
  const counts = protocol === 'alphapoint' && consecutiveIds;
  return { consecutiveIds: counts, marketFeeds: ['ticks'], accountFeeds: ['fills'], symbols: new Map() };
}

/** Messages on their way to Kafka, in one order. What Kafka has not taken after a second goes to disk. */
class Outbox {
  #offered;
  #durable;
  #acknowledged = 0;
  #waiters = [];
  #isPumping = false;

  constructor(worker, signal) {
    Object.assign(this, { worker, signal, world: worker.world, queue: [...worker.disk.spool] });
    this.#offered = this.#durable = this.queue.length;
    this.checkpointPublisher = { publish: (messages) => this.#publishCheckpoints(messages) };
    this.#pump();
  }

  offer(topic, record) {
    if (this.signal.aborted) return true;
    if (topic !== 'gaps' && !this.hasRoom()) return false;
    this.world.onOffer(this.worker, topic, record);
    this.queue.push({ topic: topic === 'fills' ? 'ticks' : topic, record, atMs: this.world.time.now });
    this.#offered++;
    this.#pump();
    return true;
  }

  hasRoom() {
    return this.world.time.now >= this.worker.fullUntilMs;
  }

  backpressure() {}

  async untilRoom(_, signal) {
    while (!this.hasRoom()) await this.world.time.sleep(500, signal);
  }

  until(stage) {
    const offered = this.#offered;
    const isReached = () => (stage === 'durable' ? this.#durable : this.#acknowledged) >= offered;
    return new Promise((resolve) => (isReached() ? resolve() : this.#waiters.push({ isReached, resolve })));
  }

  writeToSpool() {
    this.worker.disk.spool = [...this.queue];
    this.#durable = this.#offered;
  }

  async #publishCheckpoints(messages) {
    await this.worker.reachKafka(this.signal);
    const { checkpoints } = this.world.sink;
    for (const { key, value } of messages) value ? checkpoints.set(key, String(value)) : checkpoints.delete(key);
  }

  #pump() {
    if (this.#isPumping || this.queue.length === 0) return;
    const { time, sink } = this.world;
    this.#isPumping = true;
    time.after(time.now < this.worker.kafkaAwayUntilMs ? SPOOL_AFTER_MS : PUBLISH_MS, () => {
      if (this.signal.aborted) return;
      if (time.now < this.worker.kafkaAwayUntilMs) this.writeToSpool();
      else {
        for (const { topic, record } of this.queue.splice(0))
          sink.topics[topic]?.push(JSON.parse(JSON.stringify(record)));
        this.worker.disk.spool = [];
        this.#durable = this.#acknowledged = this.#offered;
      }
      this.#waiters = this.#waiters.filter(({ isReached, resolve }) => !(isReached() && (resolve(), true)));
      this.#isPumping = false;
      this.#pump();
    });
  }
}

export class Worker {
  /** By how much its time of day is wrong. */
  clockErrorMs = 0;
  kafkaAwayUntilMs = 0;
  fullUntilMs = 0;
  shard = { index: 0, count: 1 };
  /** Set while it runs. */
  process;
  #disks = 0;

  constructor(world, name) {
    Object.assign(this, { world, name });
    this.emptyDisk();
  }

  stepClock(clockErrorMs) {
    Object.assign(this, { clockErrorMs, hasSteppedClock: true });
  }

  emptyDisk() {
    this.hasLostDisk = this.#disks > 0;
    this.disk = { worker: `${this.name}.${this.#disks++}`, checkpoints: new Map(), spool: [] };
  }

  async reachKafka(signal) {
    const { time } = this.world;
    do await time.sleep(Math.max(PUBLISH_MS, this.kafkaAwayUntilMs - time.now), signal);
    while (time.now < this.kafkaAwayUntilMs);
  }

  start() {
    if (this.process) return;
    const { world, disk } = this;
    const { time, sink } = world;
    const controller = childController();
    const { signal } = controller;
    const clock = { nowMs: () => EPOCH_MS + time.now + this.clockErrorMs, uptimeMs: () => time.now };
    const outbox = new Outbox(this, signal);
    const spool = {
      ...disk,
      damaged: false,
      saveCheckpoints: async (copies) =>
        signal.aborted || copies.forEach((text, key) => disk.checkpoints.set(key, text)),
    };
    const readTopic = () => this.reachKafka(signal).then(() => new Map(sink.checkpoints));
    const checkpoints = new Checkpoints(clock, spool, outbox, readTopic);
    const warn = (fields, message = fields) => world.warnings.push({ atMs: time.now, message, fields });
    const log = { child: () => log, warn, error: warn, info: nothing, debug: nothing };
    const counter = { inc: nothing };
    const metrics = {
      ...{ register: nothing, countRecords: nothing, malformed: counter, disconnects: counter, gaps: counter },
      ...{ requestFailures: counter, stalls: counter, unverified: { inc: () => world.unverifiedAtMs.push(time.now) } },
    };
    const collectors = new VenueCollectors({
      ...{ output: outbox, log, scrub: String, metrics, clock, shard: this.shard, checkpoints },
      connect: (...args) => Object.assign(connect(world.venue, ...args), { worker: this }),
      createAdapter: adapterOf,
    });
    const process = (this.process = { controller, outbox, checkpoints, collectors, hasBegun: false });
    const begin = () => {
      if (signal.aborted) return;
      if (process.hasBegun) return void (checkpoints.hasReadKafka && collectors.retireUnwanted());
      process.hasBegun = true;
      world.onBegin();
      collectors.set(world.venueConfigs);
    };
    void checkpoints.run(signal, nothing);
    checkpoints.load().then(begin, nothing);
    time.after(MAX_KAFKA_WAIT_MS, begin);
  }

  reload() {
    const { process } = this;
    const apply = () => process.controller.signal.aborted || process.collectors.set(this.world.venueConfigs);
    if (process?.hasBegun) void process.checkpoints.refresh().then(apply);
  }

  /** As on SIGTERM, with no time for Kafka: all goes to disk. */
  stop() {
    const { process } = this;
    if (!process) return;
    process.collectors.stop();
    process.outbox.writeToSpool();
    for (const { key, text } of process.checkpoints.serializeDue('disk').copies) this.disk.checkpoints.set(key, text);
    this.#end();
  }

  kill() {
    this.world.hasForgottenWriter = this.wasKilled = true;
    this.#end();
  }

  #end() {
    this.process?.controller.abort(KILLED);
    this.process?.collectors.stop();
    this.process = undefined;
  }
}
