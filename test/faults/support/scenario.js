import assert from 'node:assert/strict';
import { CheckpointReader } from '../../../dist/libs/kafka/consumer/checkpoint-reader.js';
import { createLogger } from '../../../dist/libs/telemetry/logger.js';
import { startProxy } from '../../support/proxy.js';
import { eventually, until } from '../../support/wait.js';
import { Market } from './load.js';
import { judgeMarket } from './oracle.js';

/** A proxy in front of a loopback URL, and the URL that goes through it. */
export async function behindProxy(target) {
  const url = new URL(target);
  const proxy = await startProxy(Number(url.port));
  url.port = String(proxy.port);
  return { proxy, url: url.href };
}

/** Adds an AlphaPoint venue to the pipeline, and gives its markets. `options` are the simulator's. */
export async function addMarkets(pipeline, symbols, options) {
  const venue = await pipeline.venue({ protocol: 'alphapoint', symbols, ...options });
  return symbols.map((symbol) => new Market(venue, symbol));
}

/** Waits until the oracle finds no fault with the markets, and gives each one's figures. */
export function untilRight(pipeline, markets, options) {
  const judge = async (market) => {
    const { violations, figures } = await judgeMarket(pipeline, market);
    assert.deepEqual(violations, []);
    return figures;
  };
  return eventually(() => Promise.all(markets.map(judge)), { everyMs: 250, ...options });
}

export function untilMetric(service, name, isWanted, labels, options) {
  return eventually(async () => {
    const value = await service.metric(name, labels);
    assert.ok(isWanted(value), `${name} is ${value}, which fails ${isWanted}`);
    return value;
  }, options);
}

export function untilCommitted(pipeline, options) {
  return until(async () => (await pipeline.lag()) === 0, { everyMs: 250, ...options });
}

/** How many messages a topic has ever taken. */
export async function countMessages(pipeline, name) {
  const ends = await pipeline.admin((admin) => admin.fetchTopicOffsets(pipeline.topic(name)));
  return ends.reduce((sum, { high }) => sum + Number(high), 0);
}

/** Of the sinks' group, or nothing while it rebalances. */
export async function countMembers(pipeline) {
  const { groups } = await pipeline.admin((admin) => admin.describeGroups([pipeline.topic('sink')]));
  const [{ state, members }] = groups;
  return state === 'Stable' || state === 'Empty' ? members.length : undefined;
}

/** Waits until Kafka's checkpoints name each market's newest trade. Before the first, an empty disk is a first start. */
export function untilCheckpointed({ settings }, markets) {
  const reader = new CheckpointReader({ ...settings.kafka, requestTimeoutMs: 10_000 }, createLogger('silent', String));
  const check = async () => {
    const texts = [...(await reader.read()).values()];
    const behind = markets.filter((market) => {
      const words = [market.venue.protocol, market.symbol, market.at(market.count - 1).id];
      return !texts.some((text) => words.every((word) => text.includes(`"${word}"`)));
    });
    assert.equal(behind.length, 0, `there is none for ${behind.map(({ name }) => name).join(', ')}`);
  };
  return eventually(check, { what: "a checkpoint in Kafka at each market's newest trade" });
}
