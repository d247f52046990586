import assert from 'node:assert/strict';
import { delimiter, join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { KAFKA, obtainJars } from '../../dist/libs/embedded/index.js';
import { run } from '../support/exec.js';
import { addMarket } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { kcatEnvironment } from './support/tools.js';

describe('with kafka.compression: gzip', () => {
  const pipeline = new Pipeline({ kafka: { compression: 'gzip' } });
  const [brokers, topic] = [pipeline.servers.brokers.join(), pipeline.topic('ticks')];
  let market;
  after(() => pipeline.close());
  before(async () => {
    market = await addMarket(pipeline, 'v');
    await pipeline.startBoth();
    market.trade(1500);
    await market.stored();
  });

  function assertHasEveryTrade(stdout) {
    const ticks = stdout.match(/^\{.*$/gm).map((line) => JSON.parse(line));
    assert.deepEqual(
      [...new Set(ticks.map(({ tradeId, price, quantity }) => `${tradeId} ${price} ${quantity}`))],
      market.trades.map(({ id, price, quantity }) => `${id} ${price} ${quantity}`),
    );
  }

  test('kcat reads every trade, from batches that it finds gzipped', async () => {
    const args = ['-C', '-b', brokers, '-t', topic, '-e', '-d', 'fetch'];
    const { stdout, stderr } = await run('kcat', args, { env: await kcatEnvironment() });
    assertHasEveryTrade(stdout);
    assert.match(stderr, /Enqueue \d+ message.*gzip/);
    assert.doesNotMatch(stderr, /Enqueue [1-9]\d* message.*uncompressed/);
  });

  test('the Java client reads every trade', async () => {
    const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java';
    const classPath = (await obtainJars(KAFKA)).join(delimiter);
    const source = join(import.meta.dirname, 'support', 'PrintTopic.java');
    const { stdout } = await run(java, ['-XX:TieredStopAtLevel=1', '-cp', classPath, source, brokers, topic]);
    assertHasEveryTrade(stdout);
  });
});
