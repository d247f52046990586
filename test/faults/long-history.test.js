import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { longFillHistory, longTradeHistory } from '../../dist/services/simulator/index.js';
import { addAccountVenue, DAY_MS, VENUES } from '../support/accounts.js';
import { plain } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { Tickwell } from '../support/process.js';
import { eventually, until } from '../support/wait.js';

const FILLS = Number(process.env.LONG_HISTORY_FILLS ?? 1_000_000);
const TRADES = Number(process.env.LONG_HISTORY_TRADES ?? 2_000_000);
const MOST_MB = 300;
const PATIENT = { timeoutMs: 1_200_000, everyMs: 1000 };

/** The most memory that the process has had resident. Nothing once it has ended. */
function peakMb({ child }) {
  try {
    return (/VmHWM:\s*(\d+) kB/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] * 1024) / 1e6;
  } catch {
    return undefined;
  }
}

function totalsOf(history) {
  const units = (text) => BigInt(text.split('.')[0] + (text.split('.')[1] ?? '').padEnd(10, '0'));
  let [price, quantity] = [0n, 0n];
  for (let index = 0; index < history.count; index++) {
    const record = history.at(index);
    [price, quantity] = [price + units(record.price), quantity + units(record.quantity)];
  }
  return {
    records: history.count,
    ids: history.count,
    price: plain(`${price}e-10`),
    quantity: plain(`${quantity}e-10`),
  };
}

async function peakOfBackfill(pipeline, args, records) {
  const run = new Tickwell(['backfill', ...args, '--json', '--config', pipeline.configFile()]);
  let peak;
  for (; run.isRunning; await sleep(50)) peak = peakMb(run) ?? peak;
  assert.equal(await run.exited, 0, run.stderr + run.stdout);
  assert.equal(JSON.parse(run.stdout)[0].records, records);
  return peak;
}

const READERS = {
  async subscriber(pipeline) {
    const subscriber = pipeline.start('subscribe');
    const gaps = () => pipeline.sql("SELECT status FROM {gaps} WHERE feed = 'fills' AND reason = 'first-start'");
    await eventually(async () => assert.deepEqual(await gaps(), [{ status: 'filled' }]), PATIENT);
    await until(async () => (await subscriber.metric('published_total', { topic: 'fills' })) >= FILLS, PATIENT);
    const peak = peakMb(subscriber);
    await subscriber.stop();
    return peak;
  },
  backfill(pipeline, protocol) {
    return peakOfBackfill(pipeline, [protocol, '--from', '366d', '--feeds', 'fills'], FILLS);
  },
};

const skip = !existsSync('/proc/self/status') && 'peak memory is read from /proc';

describe(`a year of history, ${FILLS} fills, is stored once in under ${MOST_MB} MB`, { skip }, () => {
  for (const [reader, read] of Object.entries(READERS)) {
    for (const protocol of ['alphapoint', 'fi']) {
      test(`${protocol} by ${reader}`, async (t) => {
        const pipeline = Pipeline.for(t, { kafka: { sessionTimeout: '30s' } });
        const { symbols, accounts } = VENUES[protocol];
        const venue = await addAccountVenue(pipeline, protocol, {}, { historyStart: '366d', pollInterval: '10s' });
        const toMs = Date.now() - 120_000;
        const history = longFillHistory({ symbols, count: FILLS, fromMs: toMs - 365 * DAY_MS, toMs });
        venue.setFillHistory(accounts[0], history);
        const sink = await pipeline.start('sink').ready({ timeoutMs: 180_000 });

        const startedAtMs = Date.now();
        const readerMb = await read(pipeline, protocol);
        t.diagnostic(`${reader}: ${Math.round(readerMb)} MB, ${Math.round((Date.now() - startedAtMs) / 1000)} s`);
        await until(async () => (await pipeline.lag('fills')) === 0, PATIENT);
        const sinkMb = peakMb(sink);
        t.diagnostic(`sink: ${Math.round(sinkMb)} MB, ${Math.round((Date.now() - startedAtMs) / 1000)} s`);

        const totals = 'count() records, count_distinct(fill_id) ids, sum(price) price, sum(quantity) quantity';
        assert.deepEqual(await pipeline.sql(`SELECT ${totals} FROM {fills}`), [totalsOf(history)]);
        assert.ok(readerMb < MOST_MB && sinkMb < MOST_MB, `${reader} took ${readerMb} MB, and the sink ${sinkMb} MB`);
      });
    }
  }
});

describe(`a busy day, ${TRADES} trades, is backfilled in under ${MOST_MB} MB, despite broken answers`, { skip }, () => {
  for (const [protocol, symbol] of Object.entries({ binance: 'BTCUSDT', coinbase: 'BTC-USD', kraken: 'BTC/USD' })) {
    test(protocol, async (t) => {
      const pipeline = Pipeline.for(t, { kafka: { sessionTimeout: '30s' } });
      const options = { protocol, symbols: [symbol], enforceRateLimits: false };
      const venue = await pipeline.venue(options, { name: protocol, requestsPerSecond: 1000 });
      const toMs = Date.now() - 120_000;
      const history = longTradeHistory({ count: TRADES, fromMs: toMs - DAY_MS, toMs });
      venue.setTradeHistory(symbol, history);
      venue.breakAnswer('cut', { nth: Math.ceil(TRADES / 2000), count: 3 });
      await pipeline.start('sink').ready({ timeoutMs: 180_000 });

      const readerMb = await peakOfBackfill(pipeline, [protocol, '--from', '25h', '--feeds', 'ticks'], TRADES);
      t.diagnostic(`backfill: ${Math.round(readerMb)} MB`);
      await until(async () => (await pipeline.lag()) === 0, PATIENT);
      const totals = 'count() records, count_distinct(trade_id) ids, sum(price) price, sum(quantity) quantity';
      assert.deepEqual(await pipeline.sql(`SELECT ${totals} FROM {ticks}`), [totalsOf(history)]);
      assert.ok(readerMb < MOST_MB, `backfill took ${readerMb} MB`);
    });
  }
});
