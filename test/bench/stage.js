import { Publisher } from '../../dist/libs/kafka/producer/publisher.js';
import { createLogger } from '../../dist/libs/telemetry/logger.js';
import { Pipeline } from '../support/pipeline.js';
import { asMessage } from './data.js';
import { DIALECTS } from './dialects.js';
import { poll } from './measure.js';
import { startBenchVenue } from './venue.js';

/** The shipped defaults, in place of the tests' short timeouts and few partitions. */
const DEFAULTS = { kafka: { partitions: 6, sessionTimeout: '30s' }, sink: { auditInterval: '10s' } };

/** Tables of its own, and topics of its own unless it is given a prefix. */
export function newPipeline({ kafka, questdb }, topicPrefix) {
  const settings = { ...DEFAULTS, kafka: { ...DEFAULTS.kafka, ...(topicPrefix && { topicPrefix }) } };
  return new Pipeline(settings, { brokers: kafka.brokers, questdbUrl: questdb.url });
}

export async function withPipeline(servers, topicPrefix, work) {
  const pipeline = newPipeline(servers, topicPrefix);
  try {
    return await work(pipeline);
  } finally {
    await pipeline.close();
  }
}

export function createTicksTopic(pipeline) {
  const topics = [{ topic: pipeline.topic('ticks'), numPartitions: 6 }];
  return pipeline.admin((admin) => admin.createTopics({ topics, waitForLeaders: false }));
}

export function deleteTicksTopic(pipeline) {
  return pipeline.admin((admin) => admin.deleteTopics({ topics: [pipeline.topic('ticks')] }));
}

/** Publishes a backlog as a subscriber would have. This is set-up, and is not timed. */
export async function publishBacklog(pipeline, trades, { encode = asMessage, compression = 'none' } = {}) {
  const stop = new AbortController();
  const config = { ...pipeline.settings.kafka, compression, requestTimeoutMs: 30_000 };
  const log = createLogger('silent', (text) => text);
  const publisher = new Publisher('ticks', { config, log, signal: stop.signal, onFailure: () => {} });
  let [messages, sending, count] = [[], undefined, 0];
  for (const trade of trades) {
    count++;
    const { key, value } = encode(trade);
    if (messages.push({ key, value: Buffer.from(value) }) < 6000) continue;
    await sending;
    [sending, messages] = [publisher.publish(messages), []];
    await new Promise(setImmediate);
  }
  await Promise.all([sending, publisher.publish(messages)]);
  stop.abort();
  return count;
}

export async function withVenue(servers, work, dialect = DIALECTS.alphapoint) {
  const venue = await startBenchVenue(dialect);
  return withPipeline(servers, undefined, (pipeline) => work(pipeline, venue)).finally(venue.close);
}

export async function startSubscriber(servers, pipeline, venue, more) {
  const { dialect, url, restUrl } = venue;
  // The rate limit only makes subscribing take longer, which is not timed.
  pipeline.settings.venues = [
    { name: 'bench', protocol: dialect.protocol, url, restUrl, symbols: '*', requestsPerSecond: 200 },
  ];
  const subscriber = pipeline.start('subscribe', more, servers.processOptions);
  await poll(venue.isSubscribed, 20);
  return subscriber;
}
