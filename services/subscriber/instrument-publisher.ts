import type { StreamCheckpoints } from '../../libs/capture/context.js';
import { isInShard } from '../../libs/capture/subscriptions/selection.js';
import type { Config } from '../../libs/config/types.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import type { InstrumentRecord } from '../../libs/market/records/instruments.js';
import { MINUTE_MS } from '../../libs/market/time.js';
import { marketKey } from '../../libs/market/topics.js';
import { getOrCreate } from '../../libs/runtime/collections.js';
import { Notifier } from '../../libs/runtime/wait.js';
import { type Logger, throttledWarning } from '../../libs/telemetry/logger.js';
import type { Instrument } from '../../libs/venues/contract.js';
import { InstrumentChanges } from './instrument-changes.js';
import type { SubscriberMetrics } from './metrics.js';

const REPEAT_WARNING_MS = 10 * MINUTE_MS;

/**
 * Publishes this shard's instruments. It is apart from the Outbox, because the topic may be denied for good, which must
 * neither fill the spool nor make the subscriber unready. Only each instrument's latest record waits, in memory.
 */
export class InstrumentPublisher {
  readonly #changesByVenue = new Map<string, InstrumentChanges>();
  readonly #waiting = new Map<string, InstrumentRecord>();
  readonly #added = new Notifier();

  constructor(
    private readonly config: Config,
    private readonly checkpoints: Pick<StreamCheckpoints, 'known'>,
    private readonly log: Logger,
    private readonly metrics: SubscriberMetrics,
  ) {}

  onList(venue: string, instruments: readonly Instrument[]): void {
    const changes = getOrCreate(this.#changesByVenue, venue, () => {
      const markets = this.checkpoints.known(venue).filter(({ stream }) => stream.account === undefined);
      return new InstrumentChanges(
        venue,
        markets.map(({ stream }) => stream.symbol),
      );
    });
    for (const record of changes.take(instruments, Date.now())) {
      if (isInShard(this.config.subscriber.shard, venue, record.symbol)) this.#waiting.set(marketKey(record), record);
    }
    this.#added.notify();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { config, log, metrics } = this;
    const warn = throttledWarning(
      log,
      'cannot publish instruments yet; nothing else waits for them',
      REPEAT_WARNING_MS,
    );
    const publisher = new Publishers({
      config: config.kafka,
      log,
      signal,
      onFailure: (error) => warn({ error }),
      onDeadLetter: ({ reason }) => warn({ reason }),
    }).of('instruments');
    try {
      for (;;) {
        await this.#added.until(() => this.#waiting.size > 0, signal);
        const records = [...this.#waiting.values()];
        this.#waiting.clear();
        await publisher.publishRecords(records);
        metrics.published.inc({ topic: 'instruments' }, records.length);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }
}
