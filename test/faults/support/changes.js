// What users do to topics and tables under running services. Whatever a change destroys must be named by a dead letter,
// and must come back by the steps that the docs give for that letter. So the oracle has no trade to excuse afterwards.
import assert from 'node:assert/strict';
import { addPartitions, partitionsOf } from '../../support/topics.js';
import { eventually, until } from '../../support/wait.js';
import { countMembers, countMessages, untilCheckpointed, untilMetric } from './scenario.js';

const TABLES = ['ticks', 'bars_1m', 'gaps'];
const OF_TABLES = ['empty the table', 'drop the table', "put a user's table in place of"];
const OF_TOPICS = ['delete the topic', 'make again with fewer partitions', 'empty the topic'];
/** Few enough for the shortest history to keep them. */
const TRADES_PER_MARKET = 5;
/** A second sink may tell of the same loss, but must have noticed it this soon. */
const NOTICED_WITHIN_MS = 30_000;
const PATIENTLY = { timeoutMs: 120_000, everyMs: 500 };

export class Changes {
  /** For the oracle: the pattern of each loss's letter, and between which times that is due. */
  destroyed = [];
  #plan;

  /** `announce(kind, what)` tells of a fault, and gives the function that tells of its end. */
  constructor(rig, count, announce) {
    Object.assign(this, { rig, announce });
    // In three turns each table meets each kind of change.
    const changeTables = (turn) =>
      this.#changeTables(TABLES.map((table, at) => [table, OF_TABLES[(at + turn) % OF_TABLES.length]]));
    // A table comes back from Kafka, so the tables go first, while the topics are whole and a replay is short.
    this.#plan = [
      () => changeTables(0),
      () => this.#addPartitions(),
      () => changeTables(1),
      () => changeTables(2),
      ...OF_TOPICS.map((kind) => () => this.#destroyUnreadTicks(kind)),
      () => this.#replaceOtherTopics(),
      () => this.#addPartitions(),
    ].slice(0, count);
  }

  get isDone() {
    return this.#plan.length === 0;
  }

  async makeNext() {
    for (const { run } of this.rig.workers) await run.ready(PATIENTLY);
    await this.#plan.shift()();
  }

  async #changeTables(changes) {
    const { pipeline } = this.rig;
    // A table without rows has nothing to lose.
    await eventually(async () => {
      const witnessed = await pipeline.sql("SELECT name FROM {witnesses} WHERE kind = 'table' AND value != ''");
      assert.deepEqual(
        TABLES.filter((table) => !witnessed.some(({ name }) => name === table)),
        [],
      );
    }, PATIENTLY);
    await Promise.all(
      changes.map(async ([table, kind]) => {
        const announceEnd = this.announce(kind, table);
        await this.#destroy(new RegExp(`^QuestDB has lost rows of ${pipeline.prefix}_${table} `), () => {
          if (kind === 'empty the table') return pipeline.sql(`TRUNCATE TABLE {${table}}`);
          return kind === 'drop the table' ? pipeline.sql(`DROP TABLE {${table}}`) : this.#lendName(table);
        });
        announceEnd();
      }),
    );
    await this.#run('rewind', '--to', '1d');
  }

  /** Gives a table's name to a user's own table, until every sink has complained of it. */
  async #lendName(table) {
    const { pipeline, sinks } = this.rig;
    const own = `{own_${this.destroyed.length}_${table}}`;
    await pipeline.sql(`CREATE TABLE ${own} (ts TIMESTAMP, note VARCHAR) TIMESTAMP(ts) PARTITION BY DAY WAL`);
    await pipeline.sql(`INSERT INTO ${own} VALUES (now(), 'mine')`);
    // A sink can create the right table between the two statements.
    await eventually(async () => {
      await pipeline.sql(`DROP TABLE IF EXISTS {${table}}`);
      await pipeline.sql(`RENAME TABLE ${own} TO {${table}}`);
    });
    for (const { run } of sinks) await untilMetric(run, 'questdb_table_wrong_shape', (wrong) => wrong === 1, { table });
    await pipeline.sql(`RENAME TABLE {${table}} TO ${own}`);
    assert.deepEqual(await pipeline.sql(`SELECT note FROM ${own} WHERE note IS NOT NULL`), [{ note: 'mine' }]);
  }

  /** The venues' histories hold only seconds of the load, so it rests until `backfill` has fetched what was destroyed. */
  async #destroyUnreadTicks(kind) {
    const { rig } = this;
    const { pipeline, markets, sinks, subscribers } = rig;
    await Promise.all(subscribers.map(({ run }) => pipeline.subscribed(run)));
    // A replay may still be under way. Waiting it out under load would test only whether the machine has CPU to spare.
    rig.stopLoad();
    await rig.untilWorking(subscribers);
    await this.#untilCommitted('ticks');
    const announceEnd = this.announce(kind, 'ticks');
    for (const sink of sinks) sink.freeze();
    // A fetch that is still open would save the messages, and an emptied topic would then have lost nothing.
    if (kind === 'empty the topic') await until(async () => (await countMembers(pipeline)) === 0, PATIENTLY);

    const venues = new Map(markets.map(({ venue }) => [venue.protocol, venue.now()]));
    const expected = subscribers.length * markets.length * TRADES_PER_MARKET;
    await this.#tradeAndPublish();
    // Anything more was fetched from history meanwhile, and may be of any time.
    const isOnlyTheseTrades = (await pipeline.lag()) === expected;
    const pattern = kind === 'empty the topic' ? /^Kafka removed offsets/ : this.#deletionOf('ticks');
    await this.#destroy(pattern, async () => {
      if (kind === 'empty the topic') await this.#emptyTopic('ticks');
      else await this.#deleteTopic('ticks', kind === 'delete the topic' ? undefined : 4);
      for (const sink of sinks) sink.thaw();
    });
    await Promise.all(
      [...venues].map(([name, fromMs]) => {
        const from = isOnlyTheseTrades ? new Date(fromMs).toISOString() : '1h';
        return this.#run('backfill', name, '--feeds', 'ticks', '--from', from);
      }),
    );
    rig.startLoad();
    announceEnd();
  }

  async #tradeAndPublish() {
    const { pipeline, markets, subscribers } = this.rig;
    const wanted = (await countMessages(pipeline, 'ticks')) + subscribers.length * markets.length * TRADES_PER_MARKET;
    for (const market of markets) market.trade(TRADES_PER_MARKET);
    await until(async () => (await countMessages(pipeline, 'ticks')) >= wanted, PATIENTLY);
  }

  /** No step brings back a gap message that nobody has read, so the subscribers are held until there is none. */
  async #replaceOtherTopics() {
    const { pipeline, markets, subscribers } = this.rig;
    const announceEnd = this.announce('delete the topic', 'gaps, bars, checkpoints');
    for (const subscriber of subscribers) subscriber.freeze();
    await this.#destroy(this.#deletionOf('gaps'), async () => {
      await this.#untilCommitted('gaps');
      await Promise.all([this.#deleteTopic('gaps', 2), this.#deleteTopic('bars'), this.#deleteTopic('checkpoints')]);
      for (const subscriber of subscribers) subscriber.thaw();
    });
    // Until the checkpoints are back, a subscriber that lost its disk would make a first start.
    this.rig.stopLoad();
    for (const market of markets) market.trade(1);
    await untilCheckpointed(pipeline, markets);
    this.rig.startLoad();
    announceEnd();
  }

  async #addPartitions() {
    const { pipeline } = this.rig;
    const names = ['ticks', 'gaps', 'bars'];
    const announceEnd = this.announce('add partitions to', names.join(', '));
    for (const name of names) await addPartitions(pipeline, name, (await partitionsOf(pipeline, name)).length + 1);
    announceEnd();
  }

  /** Does the damage, and waits for the letter that names it. */
  async #destroy(pattern, damage) {
    const loss = { pattern, fromMs: Date.now(), untilMs: Infinity };
    this.destroyed.push(loss);
    await damage();
    const isNamed = async () => {
      const letters = await this.rig.pipeline.sql(
        `SELECT reason FROM {dead_letters} WHERE ts >= ${loss.fromMs * 1000}`,
      );
      return letters.some(({ reason }) => pattern.test(reason));
    };
    await until(isNamed, { ...PATIENTLY, what: `a dead letter like ${pattern}` });
    loss.untilMs = Date.now() + NOTICED_WITHIN_MS;
  }

  #deletionOf(name) {
    return new RegExp(`^Kafka deleted the topic ${this.rig.pipeline.topic(name)},`);
  }

  /** With `numPartitions` it is made again at once. If a service is quicker, its topic stands. */
  #deleteTopic(name, numPartitions) {
    const { pipeline } = this.rig;
    const topic = pipeline.topic(name);
    return pipeline.admin(async (admin) => {
      await admin.deleteTopics({ topics: [topic], timeout: 30_000 });
      if (numPartitions === undefined) return;
      const configEntries = [{ name: 'min.insync.replicas', value: '2' }];
      const topics = [{ topic, numPartitions, replicationFactor: 3, configEntries }];
      await eventually(() => admin.createTopics({ waitForLeaders: false, topics, timeout: 30_000 }));
    });
  }

  #emptyTopic(name) {
    const { pipeline } = this.rig;
    const topic = pipeline.topic(name);
    const removeAll = async (admin) => {
      const partitions = (await admin.fetchTopicOffsets(topic)).map(({ partition, high }) => ({
        partition,
        offset: high,
      }));
      await admin.deleteTopicRecords({ topic, partitions });
    };
    return eventually(() => pipeline.admin(removeAll));
  }

  #untilCommitted(name) {
    return eventually(async () => assert.equal(await this.rig.pipeline.lag(name), 0), PATIENTLY);
  }

  /** As a user would, it tries again while the brokers settle from the last fault. */
  #run(...args) {
    return eventually(async () => {
      const { status, stdout, stderr } = await this.rig.pipeline.run(...args);
      assert.equal(status, 0, `tickwell ${args.join(' ')}: ${stdout}${stderr}`);
    });
  }
}
