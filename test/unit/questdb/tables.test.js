import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createTable } from '../../../dist/libs/questdb/schema/shapes.js';
import { TICKS } from '../../../dist/libs/questdb/schema/tables.js';

// The table is derived from a tick's schema. If this fails after a field was added there, write a migration for it.
test('the ticks table has the columns that it was released with, in their order, and then those of its migrations', async () => {
  const statements = [];
  const database = { config: {}, sqlName: ({ name }) => name, query: async (sql) => statements.push(sql) };
  await createTable(database, TICKS);
  assert.deepEqual(
    statements.map((sql) => sql.replaceAll('"', '')),
    [
      'CREATE TABLE IF NOT EXISTS ticks (ts TIMESTAMP, venue SYMBOL, symbol SYMBOL, trade_id VARCHAR, ' +
        'price DECIMAL(38,18), quantity DECIMAL(38,18), side SYMBOL, received_at TIMESTAMP, origin SYMBOL, ' +
        'direction SYMBOL, block_trade BOOLEAN, order1 VARCHAR, order2 VARCHAR, client_order_id VARCHAR, ' +
        'source SYMBOL, status SYMBOL, venue_time TIMESTAMP) ' +
        'TIMESTAMP(ts) PARTITION BY DAY WAL DEDUP UPSERT KEYS(ts, venue, symbol, trade_id)',
    ],
  );
});
