import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { installKafkajsPatches } from '../../dist/libs/kafka/kafkajs-patches/install.js';
import { startVenue } from '../../dist/services/simulator/index.js';
import { httpGet } from './http.js';
import { byTimeAndId, plain } from './oracle.js';
import { Tickwell, tickwell } from './process.js';
import { sharedServers } from './servers.js';
import { eventually } from './wait.js';

// Without the patches, each of the test's own Kafka connections would keep a core busy with timers.
installKafkajsPatches();

export const sqlText = (text) => `'${text.replaceAll("'", "''")}'`;

function merge(base, more) {
  const isSection = (value) => value?.constructor === Object;
  const entries = Object.entries(more ?? {}).map(([key, value]) => [
    key,
    isSection(value) && isSection(base[key]) ? merge(base[key], value) : value,
  ]);
  return { ...base, ...Object.fromEntries(entries) };
}

/** Tickwell's real processes on real servers, under prefixes of their own, and the means to look at what they store. */
export class Pipeline {
  prefix = `t${randomBytes(4).toString('hex')}`;
  dir = mkdtempSync(join(tmpdir(), 'tickwell-pipeline-'));
  processes = [];
  #closers = [];
  #files = 0;
  #producer;

  /** `settings` are laid over a configuration with short timeouts. `servers` is `{brokers, questdbUrl}`. */
  constructor(settings = {}, servers = sharedServers()) {
    this.servers = servers;
    this.settings = merge(
      {
        kafka: { brokers: servers.brokers, topicPrefix: `${this.prefix}.`, partitions: 2, sessionTimeout: '4s' },
        questdb: { url: servers.questdbUrl, tablePrefix: `${this.prefix}_` },
        subscriber: { port: 0, stateDir: join(this.dir, 'state') },
        sink: { port: 0, auditInterval: '1s' },
        venues: [],
      },
      settings,
    );
    this.kafka = new kafkajs.Kafka({
      brokers: servers.brokers,
      logLevel: kafkajs.logLevel.NOTHING,
      connectionTimeout: 10_000,
    });
  }

  /** A pipeline that closes when the test ends. */
  static for(t, settings, servers) {
    const pipeline = new Pipeline(settings, servers);
    t.after(() => pipeline.close());
    return pipeline;
  }

  /** Starts a simulated venue and adds it to the configuration, with `entry` laid over its settings. */
  async venue(options, entry = {}) {
    const venue = await startVenue(options);
    this.#closers.push(() => venue.close());
    const { protocol, symbols, credentials } = options;
    const { url, restUrl } = venue;
    const pace = { requestsPerSecond: 1000, historyLag: '1s' };
    const common = { name: protocol, protocol, url, restUrl, symbols, credentials, ...pace };
    this.settings.venues.push({ ...common, ...entry });
    return venue;
  }

  /** Writes the configuration, with `more` laid over it, and gives the file. */
  configFile(more, file = join(this.dir, `config-${this.#files++}.json`)) {
    writeFileSync(`${file}.new`, JSON.stringify(merge(this.settings, more)));
    renameSync(`${file}.new`, file);
    return file;
  }

  /** Starts a service, by its command or a list of arguments. Await `.ready()` on the result. */
  start(command, more, options) {
    const file = this.configFile(more);
    const service = Object.assign(new Tickwell([command, '--config', file].flat(), options), { file });
    this.processes.push(service);
    return service;
  }

  /** Starts a subscriber and a sink, and waits until every subscription is live or refused. */
  async startBoth() {
    const [subscriber, sink] = await Promise.all([this.start('subscribe').ready(), this.start('sink').ready()]);
    await this.subscribed(subscriber);
    return { subscriber, sink };
  }

  subscribed(subscriber) {
    const check = async () => {
      const connected = await subscriber.metric('venue_connected');
      assert.equal(connected, this.settings.venues.length, `${connected} venues are connected`);
      const waiting = await subscriber.metric('venue_subscriptions', { state: 'waiting' });
      assert.equal(waiting, 0, `${waiting} subscriptions are waiting`);
    };
    return eventually(check, { what: 'every subscription to be live or refused' });
  }

  /** Runs a command with this configuration to its end. */
  run(...args) {
    return tickwell([...args, '--config', this.configFile()]);
  }

  /** Rows as objects. `{name}` stands for a table. Decimals come as plain text, and times as Unix milliseconds. */
  async sql(query) {
    const text = query.replace(/\{(\w+)\}/g, `${this.settings.questdb.tablePrefix}$1`);
    const url = `${this.servers.questdbUrl}/exec?query=${encodeURIComponent(text)}`;
    const { error, columns = [], dataset = [] } = JSON.parse((await httpGet(url)).text);
    if (error) throw new Error(`${error}: ${text}`);
    const read = ({ type }, cell) =>
      cell === null ? null : type.startsWith('DECIMAL') ? plain(cell) : type === 'TIMESTAMP' ? Date.parse(cell) : cell;
    return dataset.map((row) => Object.fromEntries(columns.map((column, at) => [column.name, read(column, row[at])])));
  }

  /** The stored ticks, to compare with the oracle's `expectedTrades`. */
  async trades(venue, symbol) {
    const columns = 'trade_id id, ts timeMs, price, quantity, side';
    return (await this.sql(`SELECT ${columns} FROM {ticks} ${where(venue, symbol)}`)).sort(byTimeAndId);
  }

  /** The stored bars, to compare with the oracle's `expectedBars`. */
  bars(venue, symbol) {
    const columns =
      'ts startMs, open, high, low, close, volume, quote_volume quoteVolume, buy_volume buyVolume, trades';
    return this.sql(`SELECT ${columns} FROM {bars_1m} ${where(venue, symbol)}`);
  }

  gaps(venue, symbol) {
    return this.sql(`SELECT * FROM {gaps} ${where(venue, symbol)} AND feed = 'ticks'`);
  }

  topic(name) {
    return this.settings.kafka.topicPrefix + name;
  }

  /** Publishes records, or raw strings, Buffers and nulls, as a producer other than Tickwell would. */
  async produce(name, values, { partition } = {}) {
    if (!this.#producer) {
      const producer = this.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
      this.#producer = producer.connect().then(() => producer);
      this.#closers.push(() => producer.disconnect());
    }
    const messages = values.map((value) =>
      value?.constructor === Object
        ? { key: `${value.venue}:${value.symbol}`, value: JSON.stringify(value), partition }
        : { key: 'raw', value, partition },
    );
    for (let at = 0; at < messages.length; at += 500) {
      await (await this.#producer).send({ topic: this.topic(name), messages: messages.slice(at, at + 500) });
    }
  }

  /** Follows a topic from its start. Gives a list of `{key, partition, text, value}` that grows as messages come. */
  async follow(name) {
    const messages = [];
    const consumer = this.kafka.consumer({ groupId: randomBytes(8).toString('hex'), maxWaitTimeInMs: 200 });
    this.#closers.push(() => consumer.disconnect());
    await consumer.connect();
    await consumer.subscribe({ topic: this.topic(name), fromBeginning: true });
    const eachMessage = async ({ partition, message }) => {
      const text = message.value?.toString();
      messages.push({
        key: message.key?.toString(),
        partition,
        text,
        get value() {
          return JSON.parse(text);
        },
      });
    };
    await consumer.run({ eachMessage, autoCommit: false });
    return messages;
  }

  async admin(work) {
    const admin = this.kafka.admin();
    await admin.connect();
    try {
      return await work(admin);
    } finally {
      await admin.disconnect();
    }
  }

  /** How many of a topic's messages the sink's group has not committed. */
  lag(name = 'ticks') {
    return this.admin(async (admin) => {
      const topic = this.topic(name);
      const [{ partitions }] = await admin.fetchOffsets({ groupId: this.topic('sink'), topics: [topic] });
      const committed = (id) => Math.max(0, Number(partitions.find(({ partition }) => partition === id).offset));
      const ends = await admin.fetchTopicOffsets(topic);
      // A commit beyond the end was made for a deleted topic of the same name, and the sinks ignore it.
      const lagOf = (id, high) => (committed(id) > high ? high : high - committed(id));
      return ends.reduce((sum, { partition, high }) => sum + lagOf(partition, Number(high)), 0);
    });
  }

  async close() {
    await Promise.all(this.processes.map((service) => service.kill()));
    await Promise.allSettled(this.#closers.map((close) => close()));
    rmSync(this.dir, { recursive: true, force: true });
    if (this.servers.questdbUrl === process.env.TEST_QUESTDB_URL) await this.#dropTables();
  }

  /** QuestDB keeps hundreds of files open for each table, long after its last use. */
  async #dropTables() {
    const own = `SELECT table_name name, table_type kind FROM tables() WHERE starts_with(table_name, '${this.prefix}')`;
    for (const { name, kind } of await this.sql(`${own} ORDER BY kind DESC`)) {
      await this.sql(`DROP ${kind === 'V' ? 'VIEW' : 'TABLE'} IF EXISTS "${name}"`);
    }
  }
}

function where(venue, symbol) {
  return `WHERE venue = ${sqlText(venue)}${symbol === undefined ? '' : ` AND symbol = ${sqlText(symbol)}`}`;
}
