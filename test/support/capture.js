import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expectedBars, expectedTrades } from './oracle.js';
import { ROOT } from './process.js';
import { eventually } from './wait.js';

const SHARED = join(ROOT, '..', 'shared');

/** The options of a test that reads captures or tapes, which are not part of the repository. */
export const NEEDS_SHARED = { skip: !existsSync(SHARED) && `there are no captures or tapes in ${SHARED}` };

export function readShared(path) {
  const bytes = readFileSync(join(SHARED, path));
  return (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString();
}

export const listShared = (path) => readdirSync(join(SHARED, path), { recursive: true });

export const minuteOf = (timeMs) => Math.floor(timeMs / 60_000) * 60_000;

export const trade = (id, timeMs, price = '100', quantity = '1', side = 'buy') => ({
  id: String(id),
  timeMs,
  price,
  quantity,
  side,
});

/** A trade as a message of the `ticks` topic. */
export function tickOf(venue, symbol, { id, timeMs, price, quantity, side }) {
  return { venue, symbol, tradeId: id, price, quantity, side, tradedAtMs: timeMs };
}

/** Waits until the tables hold exactly these trades and their bars. */
export function storedExactly(pipeline, venue, symbol, trades, options) {
  const compare = async () => {
    const stored = await pipeline.trades(venue, symbol);
    // Wording a long difference at each look would starve the venues, which share this process.
    assert.equal(stored.length, trades.length, `${stored.length} of ${trades.length} ticks`);
    assert.deepEqual(stored, expectedTrades(trades, options));
    assert.deepEqual(await pipeline.bars(venue, symbol), expectedBars(trades, options));
  };
  return eventually(compare, { everyMs: 300, timeoutMs: 90_000, what: `the ticks and bars of ${venue}:${symbol}` });
}

/** Waits until so many of a venue's subscriptions are in that state. */
export function subscriptions(subscriber, venue, count, state = 'live') {
  const hasCount = async () => assert.equal(await subscriber.metric('venue_subscriptions', { venue, state }), count);
  return eventually(hasCount, { everyMs: 300, what: `${count} ${state} subscriptions at ${venue}` });
}

/** The published JSON Schema of a topic, as a function that gives what is wrong with a record. */
export function schemaOf(topic) {
  const schema = JSON.parse(readFileSync(join(ROOT, 'dist', 'schemas', `${topic}.json`), 'utf8'));
  // Nearly every test file imports this module, and few of them need Ajv's hundred files.
  const Ajv = createRequire(import.meta.url)('ajv');
  const validate = new Ajv({ strict: true, allErrors: true }).compile(schema);
  return (record) => {
    const undeclared = Object.keys(record).filter((field) => !(field in schema.properties));
    const errors = validate(record) ? [] : validate.errors;
    return [
      ...undeclared,
      ...new Set(errors.map((error) => error.params.missingProperty ?? error.instancePath.slice(1))),
    ];
  };
}

/** A record as it is after JSON, without the fields that are left out. */
export const asSent = (record) => JSON.parse(JSON.stringify(record));
