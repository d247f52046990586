import assert from 'node:assert/strict';

export async function createTicksTable(pipeline) {
  await pipeline.sql(
    `CREATE TABLE {ticks} (ts TIMESTAMP, venue SYMBOL, symbol SYMBOL, trade_id VARCHAR, price DECIMAL(38,18),
      quantity DECIMAL(38,18), side SYMBOL, received_at TIMESTAMP, origin SYMBOL, direction SYMBOL,
      block_trade BOOLEAN, order1 VARCHAR, order2 VARCHAR, client_order_id VARCHAR, source SYMBOL, status SYMBOL)
      TIMESTAMP(ts) PARTITION BY HOUR WAL DEDUP UPSERT KEYS(ts, venue, symbol, trade_id)`,
  );
}

export async function countOf(pipeline, query = 'SELECT count() n FROM {ticks}') {
  return (await pipeline.sql(query))[0].n ?? 0;
}

export async function checkTicks(pipeline, expected, condition) {
  const figures = 'count(), sum(trade_id::long), sum(quantity) volume, sum(price * quantity) quote';
  const ticks = condition ? `{ticks} WHERE ${condition}` : '{ticks}';
  const rows = await pipeline.sql(`SELECT symbol, timestamp_floor('m', ts) start, ${figures} FROM ${ticks}`);
  assert.deepEqual(byMinute(rows), expected.ticks());
}

export async function checkBars(pipeline, expected) {
  const figures = 'open, high, low, close, volume, quote_volume, buy_volume, trades';
  assert.deepEqual(byMinute(await pipeline.sql(`SELECT symbol, ts start, ${figures} FROM {bars_1m}`)), expected.bars());
}

function byMinute(rows) {
  return Object.fromEntries(
    rows.map(({ symbol, start, ...rest }) => [`${symbol} ${start}`, Object.values(rest).join()]),
  );
}

/** Frees the disk, and the page cache for the next run. */
export async function dropTicks(pipeline) {
  await pipeline.sql('DROP TABLE IF EXISTS {ticks}');
}
