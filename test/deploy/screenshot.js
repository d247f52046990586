// npm run screenshot [-- DIR]   makes the README's picture of the page. With DIR, it puts other sizes and themes there.
// The venues are simulated. Their last hours go straight into Kafka, and the rest through a real subscriber.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startMarket, TradeGenerator } from '../../dist/services/simulator/index.js';
import { tickOf } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { ROOT } from '../support/process.js';
import { allStarted, privateKafka, privateQuestDb } from '../support/servers.js';
import { until } from '../support/wait.js';
import { launchChromium, Tab } from './support/browser.js';

const MINUTE_MS = 60_000;
const SEED = 11;
const VENUES = {
  alphapoint: ['BTCCAD', 'ETHCAD'],
  fi: ['BTCUSD'],
  synthetix: ['BTC-USDT', 'SOL-USDT'],
};
const README_VIEW = { viewport: { width: 1280, height: 820 }, colorScheme: 'dark' };
const OTHER_VIEWS = {
  light: { colorScheme: 'light' },
  tablet: { viewport: { width: 820, height: 1100 }, colorScheme: 'dark' },
  phone: { viewport: { width: 390, height: 844 }, colorScheme: 'light', isMobile: true, hasTouch: true },
};

/** Publishes the last two hours of a market, and gives its last trade. With `hasLoss`, six minutes of them are lost. */
async function publishPast(pipeline, { venue, protocol, symbol }, hasLoss) {
  const nowMs = Date.now();
  const startMs = nowMs - 120 * MINUTE_MS;
  const generator = new TradeGenerator({ protocol, symbol, seed: SEED, startMs, tradesPerSecond: 1, firstId: '1' });
  const trades = [];
  while (generator.nextTimeMs < nowMs) trades.push(generator.next());
  const [fromMs, untilMs] = [nowMs - 58 * MINUTE_MS, nowMs - 52 * MINUTE_MS];
  const isLost = ({ timeMs }) => hasLoss && timeMs > fromMs && timeMs < untilMs;
  const ticks = trades.filter((trade) => !isLost(trade)).map((trade) => tickOf(venue, symbol, trade));
  await pipeline.produce('ticks', ticks);
  if (hasLoss) {
    const lost = trades.filter(isLost);
    const gap = { venue, symbol, feed: 'ticks', fromMs, untilMs, firstId: lost[0].id, lastId: lost.at(-1).id };
    await pipeline.produce('gaps', [{ ...gap, status: 'lost', reason: 'disconnected' }]);
  }
  return trades.at(-1);
}

async function takePictures(pipeline, browser, markets, otherDir) {
  await pipeline.start('sink').ready();
  const venues = [];
  for (const [protocol, symbols] of Object.entries(VENUES)) {
    const name = `sim-${protocol}`;
    const venue = await pipeline.venue({ protocol, symbols }, { name, auditInterval: '5s', requestsPerSecond: 10 });
    for (const symbol of symbols) {
      venue.trade(symbol, [await publishPast(pipeline, { venue: name, protocol, symbol }, symbol === 'BTCCAD')]);
    }
    venues.push(venue);
  }
  const subscriber = await pipeline.start('subscribe').ready();
  await pipeline.subscribed(subscriber);
  markets.push(...venues.map((venue) => startMarket(venue, { seed: SEED, tradesPerSecond: 5 })));
  const url = await pipeline.start(['ui', '--subscriber', await subscriber.url()], { ui: { port: 0 } }).url();
  const tab = await Tab.open(browser, url, README_VIEW);
  const drawn = (selector, count) => until(async () => (await tab.page.locator(selector).count()) >= count);
  const [shown] = venues;
  const cutOff = async (seconds) => {
    shown.refuseUpgrades({ status: 503 });
    shown.cut();
    await until(async () => /(\d+)s so far/.exec(await tab.text('#ledger'))?.[1] >= seconds);
  };

  await drawn('#activity .pushed', 25);
  await cutOff(8);
  shown.refuseUpgrades(undefined);
  await tab.shows('#ledger', /filled/);
  await drawn('#activity .pushed', 65);
  await cutOff(8);
  // Playwright makes no WebP, which is much smaller than the browser's PNG.
  const session = await tab.page.context().newCDPSession(tab.page);
  const { data } = await session.send('Page.captureScreenshot', { format: 'webp', quality: 100 });
  writeFileSync(join(ROOT, 'docs', 'page.webp'), data, 'base64');
  for (const [name, view] of Object.entries(otherDir ? OTHER_VIEWS : {})) {
    const other = await Tab.open(browser, url, view);
    await until(() => other.shadedColumns('open'));
    await other.shows('#ledger', /open/);
    await other.page.screenshot({ path: join(otherDir, `${name}.png`), fullPage: true });
    await other.close();
  }
  await tab.close();
}

const servers = process.env.TEST_KAFKA_BROKERS ? [] : await allStarted([privateKafka(), privateQuestDb()]);
const [kafka, questdb] = servers;
const pipeline = new Pipeline({}, kafka && { brokers: kafka.brokers, questdbUrl: questdb.url });
const markets = [];
let browser;
try {
  browser = await launchChromium();
  await takePictures(pipeline, browser, markets, process.argv[2]);
} finally {
  for (const market of markets) market.stop();
  await browser?.close();
  await pipeline.close();
  await Promise.all(servers.map((server) => server.close()));
}
