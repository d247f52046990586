import { writeFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { stringify } from 'yaml';
import type { Config, LoadedConfig } from '../../../libs/config/index.js';
import { lagOf, readProgress } from '../../../libs/kafka/admin/offsets.js';
import { SINK_TOPICS } from '../../../libs/market/topics.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { sleep, untilAborted } from '../../../libs/runtime/wait.js';
import { Sink } from '../../sink/sink.js';
import { Subscriber } from '../../subscriber/subscriber.js';
import { serve, serviceOptions } from '../serve.js';
import { quiet } from '../servers.js';
import { readStatus } from '../status/read.js';
import { plural, print, printJson } from '../terminal.js';
import { printFindings, verify } from '../verify/verify.js';
import { watchConfig } from '../watch-config.js';
import type { Display } from './display.js';
import type { Simulation } from './simulation.js';
import { Tally } from './tally.js';

const POLL_MS = 200;
const PATIENCE_MS = 60_000;

/** The subscriber and the sink of one `up`. */
export class Run {
  readonly #subscriber: Subscriber;
  readonly #sink: Sink;
  readonly #database: Database;
  readonly #stopSubscriber: () => Promise<void>;
  readonly #stopSink: () => Promise<void>;

  constructor(
    private readonly loaded: LoadedConfig,
    private readonly config: Config,
    private readonly dataDir: string,
    private readonly simulation: Simulation | undefined,
    private readonly display: Display,
    private readonly life: AbortController,
  ) {
    const logFile = join(dataDir, 'tickwell.log');
    const options = {
      subscriber: serviceOptions('subscriber', config, logFile),
      sink: serviceOptions('sink', config, logFile),
    };
    const start = (name: 'subscriber' | 'sink', service: Subscriber | Sink): (() => Promise<void>) => {
      const stop = new AbortController();
      const stopped = serve(name, service, options[name], stop.signal).catch((error: unknown) => life.abort(error));
      return () => (stop.abort(), stopped);
    };
    this.#database = new Database(config.questdb, life.signal);
    this.#stopSubscriber = start('subscriber', (this.#subscriber = new Subscriber(options.subscriber)));
    this.#stopSink = start('sink', (this.#sink = new Sink(options.sink)));
    if (!simulation) watchConfig(loaded, this.#subscriber, options.subscriber.log);
  }

  async introduce(): Promise<void> {
    const { config, dataDir, display, loaded, simulation } = this;
    const shown = (name: string): string => relative('.', join(dataDir, name)).replace(/^\.\..*/, join(dataDir, name));
    display.say(`QuestDB's console is at ${config.questdb.url}. Paste this into it:`);
    display.say(`  SELECT * FROM ${config.questdb.tablePrefix}bars_1m_view ORDER BY ts DESC LIMIT 20;`);
    display.say(`Kafka is at ${config.kafka.brokers.join(',')}, and the log is ${shown('tickwell.log')}.`);
    if (!simulation || loaded.isSet('kafka.brokers') || loaded.isSet('questdb.url')) return;
    const settings = {
      kafka: { brokers: config.kafka.brokers, topicPrefix: config.kafka.topicPrefix },
      questdb: { url: config.questdb.url, tablePrefix: config.questdb.tablePrefix },
      subscriber: { port: config.subscriber.port },
      venues: simulation.entries,
    };
    await writeFile(
      join(dataDir, 'up.yaml'),
      `# Written at each start, for other commands to use.\n${stringify(settings)}`,
    );
    display.say(`The venues are simulated. Other commands reach them with --config ${shown('up.yaml')}`);
  }

  async go(duration: number | undefined, json: boolean): Promise<boolean> {
    const { display, simulation, life } = this;
    const startedAtMs = Date.now();
    const obstacles = (): string[] => [...this.#subscriber.obstacles(), ...this.#sink.obstacles()];
    const isAllUp = (): boolean => obstacles().length === 0 && (!simulation || this.#subscriber.isFlowing);
    const isReady = await this.#becomes(isAllUp, simulation || duration ? PATIENCE_MS : 0);
    if (!isReady && duration !== undefined)
      throw new Error(`Not ready after a minute (${obstacles().join('; ')}); see the log.`);
    const tally = simulation && duration !== undefined ? new Tally() : undefined;
    simulation?.trade(tally, (line) => display.say(line));
    const showing = childController(life.signal);
    const show = async (): Promise<void> => {
      if (!display.wantsStatus) return;
      const status = await readStatus(this.config, this.#database, [Promise.resolve(this.#subscriber.status())]);
      if (!showing.signal.aborted) display.show({ ...status, problems: [...status.problems, ...obstacles()] });
    };
    void repeatEvery(1000, showing.signal, show, ignore);
    await (duration === undefined ? untilAborted(life.signal) : sleep(duration, life.signal));
    life.signal.throwIfAborted();
    showing.abort();
    display.stopDrawing();
    return this.#conclude(startedAtMs, tally, json);
  }

  async stop(): Promise<void> {
    this.simulation?.stopTrading();
    await this.#stopSubscriber();
    await this.#stopSink();
  }

  async #conclude(startedAtMs: number, tally: Tally | undefined, json: boolean): Promise<boolean> {
    const { config, simulation } = this;
    this.display.say('Stopping, and verifying what was stored…');
    simulation?.stopTrading();
    let differences: string[] = [];
    if (tally) {
      await this.#becomes(async () => (differences = await tally.compare(this.#database)).length === 0, PATIENCE_MS);
      await this.#becomes(() => this.#subscriber.status().openGaps === 0, PATIENCE_MS);
    }
    await this.#stopSubscriber();
    const hasCaughtUp = async (): Promise<boolean> =>
      (await readProgress(config.kafka, quiet, SINK_TOPICS)).every((partition) => lagOf(partition) === 0);
    if (!(await this.#becomes(hasCaughtUp, PATIENCE_MS))) differences.push('the sink has not read all of Kafka');
    const findings = await verify(config, { fromMs: startedAtMs, untilMs: Date.now() }, false);
    const ok = findings.ok && differences.length === 0;
    if (json) printJson({ ok, sent: tally?.sent.ticks, sentFills: tally?.sent.fills, differences, verify: findings });
    else {
      printFindings(findings);
      for (const difference of differences) print(difference);
      const verdict =
        differences.length === 0 ? 'Each is stored once, with its exact values.' : 'What is stored DIFFERS.';
      if (tally)
        print(
          `The simulator sent ${plural(tally.sent.ticks, 'trade')} and ${plural(tally.sent.fills, 'own fill')}. ${verdict}`,
        );
    }
    return ok;
  }

  async #becomes(condition: () => boolean | Promise<boolean>, withinMs: number): Promise<boolean> {
    const deadlineMs = Date.now() + withinMs;
    while (!(await condition())) {
      if (Date.now() >= deadlineMs) return false;
      await sleep(POLL_MS, this.life.signal);
    }
    return true;
  }
}
