import { CaptureMetrics } from '../../libs/capture/metrics.js';
import type { VenueCollector } from '../../libs/capture/venue-collector.js';
import type { Shard } from '../../libs/config/types.js';
import { reportBlockedTopics } from '../../libs/kafka/metrics.js';
import type { AnyTopic } from '../../libs/kafka/topics.js';
import { SECOND_MS } from '../../libs/market/time.js';
import { SINK_TOPICS } from '../../libs/market/topics.js';
import { type Counter, type Gauge, Metrics } from '../../libs/telemetry/metrics.js';
import type { Spool } from './spool/spool.js';

/** What the gauges read at each scrape. */
interface GaugeInputs {
  readonly shard: Shard;
  readonly spool: Spool;
  readonly spoolLimitBytes: number;
  readonly collectors: () => ReadonlyMap<string, VenueCollector>;
  readonly reachesKafka: () => boolean;
  readonly blockedTopics: () => readonly AnyTopic[];
}

export class SubscriberMetrics extends Metrics {
  readonly capture: CaptureMetrics = new CaptureMetrics(this);
  readonly published: Counter = this.counter('published_total', 'Messages that Kafka acknowledged.', ['topic']);
  readonly dropped: Counter = this.counter('dropped_total', 'Records dropped for want of room.', ['topic']);
  readonly publishFailures: Counter = this.counter('publish_failures_total', 'Failed attempts to publish.');
  readonly spoolFailures: Counter = this.counter('spool_failures_total', 'Writes that the spool or its disk refused.');
  readonly configRefused: Gauge = this.gauge(
    'config_refused',
    'Whether the last change of the configuration was refused.',
  );

  constructor({ shard, spool, spoolLimitBytes, collectors, reachesKafka, blockedTopics }: GaugeInputs) {
    super();
    for (const topic of SINK_TOPICS) {
      this.published.inc({ topic }, 0);
      this.dropped.inc({ topic }, 0);
    }
    const ofShard = { shard: shard.index };
    this.gauge('shards', 'How many shards there are, of which this is one.', ['shard']).set(ofShard, shard.count);
    this.gauge('kafka_up', 'Whether Kafka took the last attempt to publish.', [], (gauge) =>
      gauge.set(Number(reachesKafka())),
    );
    reportBlockedTopics(this, blockedTopics);
    this.gauge('spool_bytes', 'The size of the messages on disk.', [], (gauge) => gauge.set(spool.bytes));
    this.gauge('spool_messages', 'Messages on disk.', [], (gauge) => gauge.set(spool.messages));
    this.gauge('spool_limit_bytes', 'The size at which the spool is full.').set(spoolLimitBytes);
    const perVenue = (name: string, help: string, read: (collector: VenueCollector) => boolean): void => {
      this.gauge(name, help, ['venue', 'shard'], (gauge) => {
        for (const [venue, collector] of collectors()) gauge.set({ venue, ...ofShard }, Number(read(collector)));
      });
    };
    perVenue('venue_connected', "Whether all of the venue's sockets are up.", ({ status }) => status.isConnected);
    perVenue(
      'venue_login_refused',
      'Whether the venue has refused the login.',
      ({ login }) => login.refusal !== undefined,
    );
    const inSeconds = (name: string, help: string, readMs: (collector: VenueCollector) => number | undefined): void => {
      this.gauge(name, help, ['venue'], (gauge) => {
        for (const [venue, collector] of collectors()) gauge.set({ venue }, (readMs(collector) ?? NaN) / SECOND_MS);
      });
    };
    inSeconds(
      'venue_verification_age_seconds',
      'How long ago the live market that is furthest behind was verified.',
      ({ status }) => status.verificationAgeMs,
    );
    inSeconds(
      'venue_clock_lead_seconds',
      "The venue's clock minus ours, as its pushes show it.",
      ({ context }) => context.clock.leadMs,
    );
    this.gauge('venue_subscriptions', 'Feeds of symbols and accounts, by state.', ['venue', 'state'], (gauge) => {
      for (const [venue, collector] of collectors()) {
        for (const state of ['live', 'waiting', 'refused']) gauge.set({ venue, state }, 0);
        for (const { state } of collector.status.listSubscriptions())
          gauge.inc({ venue, state: state === 'subscribing' ? 'waiting' : state });
      }
    });
  }
}
