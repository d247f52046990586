import assert from 'node:assert/strict';
import { TradeGenerator } from '../../../dist/services/simulator/index.js';
import { expectedBars, expectedTrades } from '../../support/oracle.js';
import { tickwell } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

/** Has the venue trade, and expects exactly those ticks and their bars. With `cut`, half must come from its history. */
export async function expectTicksToFlow(pipeline, venue, { name = venue.protocol, cut = false } = {}) {
  const { protocol } = venue;
  const [symbol] = venue.symbols;
  const options = { protocol, symbol, seed: 1, startMs: Date.now() - 60_000, tradesPerSecond: 2 };
  const trades = new TradeGenerator(options).take(40);
  const sides = protocol !== 'fi';
  venue.trade(symbol, trades.slice(0, 20));
  if (cut) {
    await eventually(async () => assert.equal((await pipeline.trades(name)).length, 20));
    venue.cut();
  }
  venue.trade(symbol, trades.slice(20));
  await eventually(async () => {
    assert.deepEqual(await pipeline.trades(name), expectedTrades(trades, { sides }));
    assert.deepEqual(await pipeline.bars(name), expectedBars(trades, { sides }));
  });
}

/**
 * With `more` laid over the configuration, `check --connect` fails on `subject`, and each of the `services` keeps running
 * and logs a warning. All say `words`, and none of the `secrets`.
 */
export async function expectRefusal(pipeline, more, { subject, services, words, secrets = [] }) {
  const running = services.map((command) => pipeline.start(command, more));
  const check = await tickwell(['check', '--connect', '--json', '--config', pipeline.configFile(more)]);
  assert.equal(check.status, 1, check.stdout + check.stderr);
  assert.match(JSON.parse(check.stdout).checks.find((each) => each.subject === subject && !each.ok).detail, words);
  for (const service of running) {
    const warnings = () => service.logs.filter(({ level }) => ['warn', 'error'].includes(level));
    await eventually(() => assert.match(JSON.stringify(warnings()), words));
    assert.equal((await service.get('/readyz')).status, 503);
    await service.kill();
  }
  const said = [check, ...running].map(({ stdout, stderr }) => stdout + stderr).join();
  for (const secret of secrets) assert.ok(!said.includes(secret), `${secret} was printed`);
}

/** Both services and `check` must warn in these words, while nothing fails, alerts or waits in the spool. */
export async function expectToDoWithoutInstruments(pipeline, [subscriber, sink], settings, words) {
  for (const service of [subscriber, sink]) {
    const warnings = () => JSON.stringify(service.logs.filter(({ level }) => level === 'warn'));
    await eventually(() => assert.match(warnings(), words));
    assert.equal((await service.get('/readyz')).status, 200);
    assert.equal(await service.metric('kafka_topic_blocked'), 0);
  }
  assert.equal(await subscriber.metric('kafka_up'), 1);
  await eventually(async () => assert.equal(await subscriber.metric('spool_messages'), 0));
  const run = (...args) => tickwell([...args, '--config', pipeline.configFile(settings)]);
  const check = await run('check', '--connect');
  assert.match(check.stdout, new RegExp(`warning.*${words.source}.*the services work without it`, 'i'));
  for (const { status, stdout, stderr } of [check, await run('rewind', '--to', '1h'), await run('status', '--json')]) {
    assert.equal(status, 0, stdout + stderr);
  }
}
