import assert from 'node:assert/strict';
import { once } from 'node:events';
import { crc32 } from 'node:zlib';
import { claimPort } from '../../dist/libs/embedded/index.js';
import { Market, SYMBOLS } from './data.js';
import { DIALECTS } from './dialects.js';
import { poll, printed, startPeer, stopwatch } from './measure.js';
import { createTicksTopic, deleteTicksTopic, startSubscriber, withPipeline, withVenue } from './stage.js';
import { logBytes } from './storage.js';
import { wireFrame } from './venue.js';

const POLL_MS = 100;
const CHUNK_CHARACTERS = 256 * 1024;

/** Each socket's frames, in chunks, and the sums that the trades must come to in Kafka and in ccxt. */
function makeFrames(venue, ticks, perFrame) {
  const market = new Market(SYMBOLS);
  const streams = new Map();
  const startMs = Date.now() - ticks / 20;
  let [sum, ccxtSum] = [0n, 0];
  for (let sent = 0; sent < ticks; sent += perFrame) {
    const book = market.books[Math.floor(market.random() * SYMBOLS)];
    const trades = Array.from({ length: perFrame }, () => market.trade(Math.floor(startMs + sent / 20), book));
    for (const trade of trades) {
      const { id, timeMs, cents, satoshis } = trade;
      sum += BigInt(crc32(venue.dialect.tradeId(trade)) + timeMs) + BigInt(cents) * BigInt(satoshis);
      ccxtSum += id + cents + satoshis;
    }
    const socket = venue.socketOf(book.index);
    if (!streams.has(socket)) streams.set(socket, { chunks: [], text: '' });
    const stream = streams.get(socket);
    stream.text += wireFrame(venue.dialect.frame(trades));
    if (stream.text.length < CHUNK_CHARACTERS) continue;
    stream.chunks.push(Buffer.from(stream.text, 'latin1'));
    stream.text = '';
  }
  const send = () =>
    Promise.all(
      [...streams].map(async ([socket, { chunks, text }]) => {
        for (const chunk of [...chunks, Buffer.from(text, 'latin1')])
          if (!socket.write(chunk)) await once(socket, 'drain');
      }),
    );
  return { send, sum, ccxtSum };
}

async function checkTopic(pipeline, ticks, sum) {
  const run = startPeer('sum-topic', {
    brokers: pipeline.servers.brokers,
    topic: pipeline.topic('ticks'),
    group: pipeline.prefix,
  });
  await run.exited;
  assert.equal(run.stdout.trim().split('\n').at(-1), `${ticks} ${sum}`, run.stderr);
  await deleteTicksTopic(pipeline);
}

const published = (subscriber) => subscriber.metric('published_total', { topic: 'ticks' });

function live(servers, ticks, { perFrame = 1, dialect, compression }) {
  const run = async (pipeline, venue) => {
    const subscriber = await (await startSubscriber(servers, pipeline, venue, { kafka: { compression } })).ready();
    await pipeline.subscribed(subscriber);
    const { send, sum } = makeFrames(venue, ticks, perFrame);
    const stop = stopwatch(subscriber.child.pid, servers);
    await send();
    await poll(async () => (await published(subscriber)) >= ticks, POLL_MS);
    const result = stop(ticks);
    await subscriber.stop();
    const bytes = (await logBytes(servers, pipeline, compression)) / ticks;
    await checkTopic(pipeline, ticks, sum);
    return { ...result, bytes };
  };
  return withVenue(servers, run, dialect);
}

/** Fills a spool while Kafka's port is closed, and times a second subscriber on that disk. */
function spool(servers, ticks) {
  return withVenue(servers, async (pipeline, venue) => {
    const nowhere = { kafka: { brokers: [`127.0.0.1:${await claimPort('nothing')}`] } };
    const first = await startSubscriber(servers, pipeline, venue, nowhere);
    const { send, sum } = makeFrames(venue, ticks, 20);
    await send();
    await poll(async () => (await first.metric('spool_messages')) >= ticks, POLL_MS);
    await first.stop();
    await createTicksTopic(pipeline);
    const second = pipeline.start('subscribe', {}, servers.processOptions);
    let before;
    await poll(async () => (before = await published(second)) > 0, 20);
    const stop = stopwatch(second.child.pid, servers);
    await poll(async () => (await published(second)) >= ticks, POLL_MS);
    const result = stop(ticks - before);
    await second.stop();
    await checkTopic(pipeline, ticks, sum);
    return result;
  });
}

function ccxt(servers, ticks, id, { perFrame = 1, dialect }) {
  const decode = async (pipeline, venue) => {
    const run = startPeer('ccxt', { id, url: venue.url, symbols: venue.symbols, ticks });
    pipeline.processes.push(run);
    await poll(() => venue.isSubscribed() || !run.isRunning, 20);
    assert.ok(run.isRunning, run.stderr);
    const { send, ccxtSum } = makeFrames(venue, ticks, perFrame);
    const stop = stopwatch(run.child.pid, servers);
    await send();
    await printed(run, 'done');
    const result = stop(ticks);
    assert.deepEqual(JSON.parse(run.stdout.split('\n')[0]), { sum: ccxtSum, strays: [] });
    return result;
  };
  return withVenue(servers, decode, dialect);
}

function produceOnly(servers, ticks) {
  return withPipeline(servers, undefined, async (pipeline) => {
    await createTicksTopic(pipeline);
    const run = startPeer('produce-only', { brokers: pipeline.servers.brokers, topic: pipeline.topic('ticks'), ticks });
    pipeline.processes.push(run);
    await printed(run, 'started');
    const stop = stopwatch(run.child.pid, servers);
    await printed(run, 'done');
    const result = stop(ticks);
    await deleteTicksTopic(pipeline);
    return result;
  });
}

export async function benchSubscriber(servers, { ticks: backlogTicks, rounds, wants }, record) {
  const ticks = Math.ceil(backlogTicks / 100) * 20;
  const { keyed, fi, synthetix, binance, coinbase, kraken } = DIALECTS;
  const runs = {
    'subscriber-1': () => live(servers, ticks, {}),
    'ccxt-1': () => ccxt(servers, ticks, 'ndax', {}),
    'subscriber-gzip': () => live(servers, ticks, { compression: 'gzip' }),
    'subscriber-keyed': () => live(servers, ticks, { dialect: keyed }),
    'subscriber-fi': () => live(servers, ticks, { dialect: fi }),
    'subscriber-synthetix': () => live(servers, ticks, { dialect: synthetix }),
    'subscriber-binance': () => live(servers, ticks, { dialect: binance }),
    'ccxt-binance': () => ccxt(servers, ticks, 'binance', { dialect: binance }),
    'subscriber-coinbase': () => live(servers, ticks, { dialect: coinbase }),
    'ccxt-coinbase': () => ccxt(servers, ticks, 'coinbaseexchange', { dialect: coinbase }),
    'subscriber-kraken': () => live(servers, ticks, { dialect: kraken }),
    'ccxt-kraken': () => ccxt(servers, ticks, 'kraken', { dialect: kraken }),
    'subscriber-20': () => live(servers, ticks, { perFrame: 20 }),
    'ccxt-20': () => ccxt(servers, ticks, 'ndax', { perFrame: 20 }),
    produce: () => produceOnly(servers, ticks),
    spool: () => spool(servers, ticks),
  };
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(runs)) if (wants(name)) record(name, await run());
  }
}
