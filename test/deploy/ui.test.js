// The page, in Chromium. Closing a tab also checks that it had no error, and asked no other host for anything.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { addAccountVenue, DAY_MS, fillsOf, fillsStored, HOUR_MS } from '../support/accounts.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { httpGet } from '../support/http.js';
import { addMarket } from '../support/markets.js';
import { expectedBars } from '../support/oracle.js';
import { assertServesPage } from '../support/page-files.js';
import { Pipeline } from '../support/pipeline.js';
import { startProxy } from '../support/proxy.js';
import { startQueryProxy } from '../support/query-proxy.js';
import { eventually, until } from '../support/wait.js';
import { launchChromium, Tab } from './support/browser.js';

const MINUTE_MS = 60_000;
const LENGTHS_MS = { '1m': MINUTE_MS, '5m': 5 * MINUTE_MS, '1h': HOUR_MS, '1d': DAY_MS };
const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };
const MARKUP = `<img src=x onerror="document.title='run'">&amp;' OR '1'='1`;

const minuteText = (timeMs) => new Date(timeMs).toISOString().slice(0, 16).replace('T', ' ');
const queryOf = (parameters) => `?${new URLSearchParams(parameters)}`;

let browser;
before(async () => (browser = await launchChromium()));
after(() => browser?.close());

/** Runs `use` with a tab at that address. With TEST_SCREENSHOTS set to a folder, it leaves a picture of the end there. */
async function withTab(t, url, options, use) {
  const tab = await Tab.open(browser, url, options);
  try {
    await use(tab, tab.page);
  } finally {
    const dir = process.env.TEST_SCREENSHOTS;
    if (dir) await tab.page.screenshot({ path: join(dir, `${t.name.replace(/\W+/g, '-').slice(0, 40)}.png`) });
    await tab.close();
  }
}

describe('tickwell ui', () => {
  const pipeline = new Pipeline();
  let live, account, questdb, subscriber, sink, ui, url;
  const startUi = (more, ...args) => pipeline.start(['ui', ...args], { ui: { port: 0 }, ...more });
  const addressOf = (venue, symbol, more) => `${url}/${queryOf({ venue, symbol, ...more })}`;

  async function store(venue, symbol, trades) {
    await pipeline.produce(
      'ticks',
      trades.map((each) => tickOf(venue, symbol, each)),
    );
    await storedExactly(pipeline, venue, symbol, trades);
  }

  before(async () => {
    live = await addMarket(pipeline, 'live', { symbols: ['BTCUSD', 'ETHUSD'] });
    account = await addAccountVenue(pipeline, 'fi', { symbols: ['LTCUSD'] });
    questdb = await startProxy(Number(new URL(pipeline.servers.questdbUrl).port));
    subscriber = await pipeline.start('subscribe').ready();
    ui = startUi({ questdb: { url: `http://${questdb.address}` } }, '--subscriber', await subscriber.url());
    url = await ui.url();
    await pipeline.subscribed(subscriber);
  });
  after(async () => {
    await pipeline.close();
    await questdb.close();
  });

  test('says that there is no data yet, and shows the first trade by itself', (t) =>
    withTab(t, url, {}, async (tab) => {
      await tab.shows('#notices', /^No data yet\. QuestDB has no table \w+ticks\./);
      sink = await pipeline.start('sink').ready();
      await tab.shows('#notices', /^No data yet\. The first trade will appear/);
      const [first] = live.trade(1);
      await tab.shows('#price', first.price);
      await tab.shows('#notices', '');
      await tab.shows('#verdict', /^No gaps\. Verified up to \d+s ago\.$/);
      const expected = [
        ['LTCUSD fi', 'live', '–', 'none'],
        ['BTCUSD live', 'live', first.price, 'none'],
        ['ETHUSD live', 'live', '–', 'none'],
      ];
      await tab.showsRows('#market-rows', (cells) => cells.slice(0, 4), expected);
      assert.match((await tab.rows('#market-rows'))[1].slice(4).join(), /^0\.[01],\d+[sm] ago,\d+[sm] ago$/);
    }));

  test('shades a gap while it is open, and shows its trades once it is filled', (t) =>
    withTab(t, addressOf('live', 'BTCUSD'), {}, async (tab, page) => {
      await tab.shows('#legend', /Trades 1$/);
      assert.equal(await tab.shadedColumns('open'), 0);
      live.venue.refuseUpgrades({ status: 503 });
      live.venue.cut();
      live.trade(5);
      await tab.shows('#verdict', /^Not whole: 1 open gap\./);
      await tab.shows('#ledger', /^open .* so far disconnected$/);
      await until(() => tab.shadedColumns('open'));
      await page.waitForSelector('#activity .gap.open', { state: 'attached' });

      live.venue.refuseUpgrades(undefined);
      await tab.shows('#verdict', /^Every gap is filled\. Verified up to \d+s ago\.$/);
      await tab.shows('#ledger', /^filled /);
      await until(async () => (await tab.shadedColumns('open')) === 0);
      await page.waitForSelector('#activity .backfill', { state: 'attached' });
      const newestFirst = live.trades.map(({ side, price, quantity }) => [side, price, quantity]).reverse();
      await tab.showsRows('#trades', (cells) => cells.slice(1), newestFirst);
    }));

  test('shades a lost gap of an hour ago, and draws its candles when they are backfilled', async (t) => {
    const startMs = minuteOf(Date.now()) - 70 * MINUTE_MS;
    const all = Array.from({ length: 70 }, (_, at) => trade(at + 1, startMs + at * MINUTE_MS, String(100 + (at % 7))));
    const lost = all.slice(10, 20);
    await store('past', 'HOLED', all.toSpliced(10, 10));
    const gap = { venue: 'past', symbol: 'HOLED', feed: 'ticks', status: 'lost', reason: 'disconnected' };
    const ends = { fromMs: all[9].timeMs, untilMs: all[20].timeMs, firstId: '11', lastId: '20' };
    await pipeline.produce('gaps', [{ ...gap, ...ends }]);
    await withTab(t, addressOf('past', 'HOLED'), {}, async (tab, page) => {
      await tab.shows('#verdict', /^Not whole: 1 lost gap\./);
      await tab.shows('#ledger', /^lost .* 10 trades disconnected$/);
      await until(async () => (await tab.shadedColumns('lost')) > 50);
      await page.focus('#chart');
      for (let at = 69; at > 15; at--) await page.keyboard.press('ArrowLeft');
      await tab.shows('#legend', `${minuteText(all[15].timeMs)} No stored trades lost gap`);

      await pipeline.produce(
        'ticks',
        lost.map((each) => tickOf('past', 'HOLED', each)),
      );
      await tab.shows('#legend', new RegExp(`^${minuteText(all[15].timeMs)} O 101 .* Trades 1 filled gap$`));
      await until(async () => (await tab.shadedColumns('lost')) === 0);
    });
  });

  test('shows every digit of prices that no float holds', async (t) => {
    const cases = {
      FINE: ['65000.000000000000000001', '65000.000000000000000003', '0.000000000000000001', '0.000000000000000002'],
      HUGE: ['999999999999999998', '999999999999999999.5', '9007199254740993', '18014398509481986'],
      TINY: ['0.000000000000000001', '0.000000000000000012', '123456789012.123456789', '246913578024.246913578'],
    };
    const timeMs = minuteOf(Date.now());
    for (const [symbol, [open, close, quantity]] of Object.entries(cases)) {
      await store('exact', symbol, [trade(1, timeMs, open, quantity), trade(2, timeMs + 1, close, quantity)]);
    }
    await withTab(t, url, {}, async (tab, page) => {
      for (const [symbol, [open, close, quantity, volume]] of Object.entries(cases).reverse()) {
        await page.click(`#market-rows tr:has-text("${symbol}") td:has-text("${close}")`);
        await tab.shows('#price', close);
        const figures = async () => assert.deepEqual(await page.locator('#legend b').allTextContents(), expected);
        const expected = [open, close, open, close, volume, '2'];
        await eventually(figures);
        await tab.showsRows('#trades', (cells) => cells.slice(2).join(), [
          `${close},${quantity}`,
          `${open},${quantity}`,
        ]);
      }
    });
  });

  describe('with a long history', () => {
    const nowMs = Date.now();
    // It is dense in the last hours, sparse for five weeks before, and has two trades beyond a silence of a year.
    const timesMs = [
      ...Array.from({ length: 2 }, (_, at) => 400 * DAY_MS + at * HOUR_MS),
      ...Array.from({ length: 12 }, (_, at) => (3 * at + 1) * DAY_MS + at * 7 * MINUTE_MS),
      ...Array.from({ length: 900 }, (_, at) => at * 29_000),
    ].map((ageMs) => nowMs - ageMs);
    const trades = timesMs
      .sort((a, b) => a - b)
      .map((timeMs, at) => trade(at + 1, timeMs, `${200 + ((at * at) % 31)}.${at}1`, `0.${at}00000000003`));
    before(async () => {
      await store('past', 'LONG', trades);
      await store('other', 'LONG', [trade(1, nowMs - 100 * DAY_MS, '5'), trade(2, nowMs, '5')]);
    });

    for (const [interval, lengthMs] of Object.entries(LENGTHS_MS)) {
      test(`each ${interval} candle is the oracle's, back to the first`, (t) =>
        withTab(t, addressOf('past', 'LONG', { interval: interval === '1m' ? '1d' : '1m' }), {}, async (tab, page) => {
          const expected = expectedBars(trades, { lengthMs }).map((bar) =>
            [minuteText(bar.startMs), bar.open, bar.high, bar.low, bar.close, bar.volume, bar.trades].join(),
          );
          await page.click(`#intervals [value="${interval}"]`);
          await tab.shows('#legend', new RegExp(`^${expected.at(-1).split(',')[0]} O `));
          const seen = new Set();
          await eventually(async () => {
            for (const candle of await tab.stepBack(200)) seen.add(candle);
            assert.ok([...seen].at(-1) <= expected[0], `at ${await tab.text('#legend')}`);
          });
          assert.deepEqual([...seen].reverse(), expected);
        }));
    }

    test('dragging the chart loads older candles, and a button returns to now', (t) =>
      withTab(t, addressOf('past', 'LONG'), {}, async (tab, page) => {
        await tab.shows('#legend', new RegExp(`^${minuteText(nowMs)} O `));
        await eventually(async () => {
          await page.mouse.move(100, 300);
          await page.mouse.down();
          await page.mouse.move(900, 300, { steps: 3 });
          await page.mouse.up();
          await page.mouse.move(800, 310);
          const legend = await tab.text('#legend');
          assert.ok(/^\d/.test(legend) && legend < minuteText(nowMs - 7 * HOUR_MS), legend);
        });
        await page.click('#to-now');
        await page.mouse.move(0, 0);
        await page.waitForSelector('#to-now', { state: 'hidden' });
        await tab.shows('#legend', new RegExp(`^${minuteText(nowMs)} O `));
      }));
  });

  test('finds a market by keyboard alone, and gives it an address that can be shared', async (t) => {
    let shared;
    await withTab(t, addressOf('live', 'BTCUSD'), {}, async (tab, page) => {
      const listed = (...names) => tab.showsRows('#market-rows', ([name]) => name, names);
      const press = async (...keys) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await tab.shows('#state', 'live');
      await press('/');
      await page.keyboard.type('nothing');
      await tab.shows('#no-markets', 'No market matches.');
      await press('/', 'Control+a');
      await page.keyboard.type('LIVE eth/usd');
      await listed('ETHUSD live');
      await press('Control+a');
      await page.keyboard.type('long');
      await listed('LONG other', 'LONG past');
      await press('Enter');
      await tab.shows('#venue', 'other');
      await press('Tab', 'Tab', 'ArrowDown');
      await tab.shows('#venue', 'past');
      await press('Shift+Tab', 'Shift+Tab', 'Shift+Tab', 'Shift+Tab', 'Shift+Tab', 'Enter');
      await tab.shows('#intervals [aria-pressed=true]', '1h');
      shared = page.url();
      await page.goBack();
      await tab.shows('#symbol', 'BTCUSD');
    });
    assert.equal(shared, addressOf('past', 'LONG', { interval: '1h' }));
    await withTab(t, shared, {}, async (tab, page) => {
      await tab.shows('#market-rows [aria-selected=true] a', 'LONG past');
      await tab.shows('#legend', /^\S+ \d\d:00 O /);
      await page.goto(addressOf('past', 'ABSENT', { interval: '7x' }));
      await tab.shows('#verdict', /^Tickwell knows no such market/);
      await tab.shows('#chart-note', 'No trade of this market is stored yet.');
    });
  });

  test('fits a phone, even with the longest prices', (t) =>
    withTab(t, addressOf('past', 'LONG'), PHONE, async (tab, page) => {
      await page.tap('#market-rows a:has-text("FINE")');
      await tab.shows('#legend', /65000\.000000000000000003/);
      await tab.shows('#trades', /65000\.000000000000000003/);
      assert.equal(await page.$eval('html', (root) => root.scrollWidth), PHONE.viewport.width);
      for (const selector of ['#price', '#intervals', '#chart']) {
        const { x, y, width, height } = await page.locator(selector).boundingBox();
        const isInView = x >= 0 && y >= 0 && x + width <= PHONE.viewport.width && y + height <= PHONE.viewport.height;
        assert.ok(isInView && height > 20, `${selector} is at ${[x, y, width, height]}`);
      }
    }));

  test("follows the system's light or dark, and remembers another choice", (t) =>
    withTab(t, addressOf('past', 'HOLED'), { colorScheme: 'light' }, async (tab, page) => {
      const looks = (theme) =>
        eventually(async () => {
          const chart = await page.$eval('#chart canvas', (c) => c.getContext('2d').getImageData(1, 9, 1, 1).data[1]);
          const green = (style) => page.$eval('body', (b, name) => b.computedStyleMap().get(name).toString(), style);
          const [back, text] = [await green('background-color'), await green('color')].map((rgb) => rgb.split(',')[1]);
          const shades = [chart, back, 255 - text].map((level) =>
            level > 200 ? 'light' : level < 55 ? 'dark' : level,
          );
          assert.deepEqual(shades, [theme, theme, theme]);
        });
      await looks('light');
      await page.emulateMedia({ colorScheme: 'dark' });
      await looks('dark');
      await page.click('#theme');
      await looks('light');
      await page.reload();
      await tab.shows('#legend', / O /);
      await looks('light');
    }));

  test("keeps a venue's text as text, and the browser refuses markup and other hosts", async (t) => {
    await store(MARKUP, MARKUP, [trade(MARKUP, Date.now(), '7')]);
    const gap = { venue: MARKUP, symbol: MARKUP, feed: 'ticks', fromMs: Date.now(), status: 'lost', reason: MARKUP };
    await pipeline.produce('gaps', [gap]);
    await pipeline.produce('ticks', [tickOf(MARKUP, MARKUP, trade(2, Date.now(), '<script>alert(1)</script>'))]);
    await withTab(t, addressOf(MARKUP, MARKUP), {}, async (tab, page) => {
      await tab.shows('#symbol', MARKUP);
      await tab.showsRows('#trades', (cells) => cells[2], ['7']);
      await tab.showsRows('#ledger', (cells) => cells[3], [MARKUP]);
      await tab.shows('#dead-letters', /<script>alert\(1\)<\/script>/);
      await tab.shows('#verdict', /^Not whole: 1 lost gap, 1 dead letter\./);
      assert.equal(await page.title(), `7 ${MARKUP} · Tickwell`);
      assert.equal(await page.locator('main img, main script').count(), 0);
      await page.check('#trouble-only');
      await tab.showsRows('#market-rows', ([name]) => name, [`${MARKUP} ${MARKUP}`]);
      assert.deepEqual(tab.faults, []);

      await assert.rejects(
        page.$eval('#symbol', (element) => (element.innerHTML = '<i></i>')),
        /TrustedHTML/,
      );
      await assert.rejects(page.evaluate((other) => fetch(other, { mode: 'no-cors' }), await subscriber.url()));
      await until(() => tab.faults.some((fault) => /connect-src/.test(fault)));
      tab.faults.length = 0;
    });
  });

  test('sends the browser nothing of an account: no fill, gap or dead letter', async (t) => {
    const fills = fillsOf(account, 0, 3, Date.now() - 1000);
    account.fill(account.account, fills);
    await fillsStored(pipeline, account, fills);
    const market = { venue: 'fi', symbol: 'LTCUSD' };
    const ofAccount = { ...market, account: 'PRIVATE-account' };
    account.sendRaw('{"refno":"PRIVATE-frame","liveqty":');
    account.sendRaw('{"unrecognised":"PRIVATE-words"');
    await pipeline.produce('fills', [{ ...ofAccount, price: 'PRIVATE-fill' }, 'PRIVATE-unreadable']);
    await pipeline.produce('orders', [{ ...market, price: 'PRIVATE-order' }]);
    await pipeline.produce('account-dead-letters', ['PRIVATE-letter']);
    await pipeline.produce('gaps', [
      { ...ofAccount, feed: 'fills', fromMs: Date.now(), status: 'lost', reason: 'PRIVATE-gap' },
      { ...ofAccount, symbol: 'PRIVATE-symbol', feed: 'orders', fromMs: Date.now(), status: 'lost', reason: 'stalled' },
      { ...ofAccount, feed: 'fills', status: 'PRIVATE-invalid' },
    ]);
    await pipeline.produce('ticks', [tickOf('fi', 'LTCUSD', trade(1, Date.now(), 'public'))]);
    await eventually(async () => {
      const counts = ["{dead_letters} WHERE payload LIKE '%PRIVATE%'", "{gaps} WHERE account = 'PRIVATE-account'"];
      const found = await Promise.all(
        counts.map(async (from) => (await pipeline.sql(`SELECT count() n FROM ${from}`))[0].n),
      );
      assert.deepEqual(found, [7, 2]);
    });
    await withTab(t, addressOf('fi', 'LTCUSD'), {}, async (tab, page) => {
      await tab.shows('#dead-letters', /"price":"public"/);
      await tab.shows('#verdict', /^Not whole: 2 dead letters\./);
      await tab.shows('#chart-note', 'No trade of this market is stored yet.');
      assert.equal(await page.locator('#dead-letters li').count(), 2);
      const sent = tab.answers.join('\n');
      assert.match(sent, /public/);
      for (const secret of ['PRIVATE', account.account, 'password', ...fills.flatMap(({ id, price }) => [id, price])]) {
        assert.ok(!sent.includes(secret), secret);
      }
    });
  });

  test('says when QuestDB is away or frozen, and recovers by itself', (t) =>
    withTab(t, addressOf('live', 'BTCUSD'), {}, async (tab) => {
      for (const fault of ['refuse', 'stall']) {
        await tab.shows('#state', 'live');
        questdb[fault]();
        try {
          await tab.shows('#notices', /^QuestDB is away\. .* What you see is from .+ UTC\. The page keeps trying\.$/);
          assert.deepEqual([await tab.text('#state'), await tab.text('#verdict')], ['', '']);
          live.trade(1);
        } finally {
          questdb.heal();
        }
        await tab.shows('#notices', '');
        await tab.shows('#price', live.trades.at(-1).price);
        await tab.shows('#legend', new RegExp(` C ${live.trades.at(-1).price} `));
      }
    }));

  test('calls a market behind while the sink is stopped', (t) =>
    withTab(t, addressOf('live', 'BTCUSD'), {}, async (tab) => {
      await tab.shows('#state', 'live');
      await sink.stop();
      const { price } = live.send(live.make(1).map((each) => ({ ...each, timeMs: Date.now() + 6000 })))[0];
      await tab.shows('#verdict', /Its newest trades have not reached QuestDB/);
      await tab.shows('#state', 'behind');
      sink = await pipeline.start('sink').ready();
      await tab.shows('#price', price);
      await tab.shows('#state', 'live');
    }));

  test('does without a subscriber, and says when the server itself has gone', async (t) => {
    const alone = startUi();
    const { port } = new URL(await alone.url());
    await withTab(t, `${await alone.url()}/${queryOf({ venue: 'past', symbol: 'HOLED' })}`, {}, async (tab) => {
      await tab.shows('#notices', /^No subscriber answers\./);
      await tab.shows('#verdict', /^Not verified\./);
      assert.equal(await alone.stop(), 0);
      await tab.shows('#notices', /^Disconnected\./);
      const again = startUi({ ui: { port: Number(port) } });
      await tab.shows('#state', 'unknown');
      await assertServesPage(again);
    });
  });

  test('refuses a foreign Host, writes, and parameters that are not its own', async () => {
    const { port } = new URL(url);
    const statusOf = async (path, headers) => (await httpGet(url + path, headers)).status;
    for (const path of ['/', '/api/markets']) {
      for (const host of ['example.test', `example.test:${port}`, '127.0.0.1.example.test', 'localhost.example.test']) {
        assert.equal(await statusOf(path, { host }), 403, host);
      }
      for (const host of [`localhost:${port}`, 'LOCALHOST:8080', `[::1]:${port}`]) {
        assert.equal(await statusOf(path, { host }), 200, host);
      }
    }
    assert.equal(await statusOf('/api/markets', { 'sec-fetch-site': 'cross-site' }), 403);
    assert.equal((await fetch(`${url}/api/markets`, { method: 'POST' })).status, 405);
    for (const path of ['/exec?query=SELECT+1', '/..%2fserver.js', '/tsconfig.json']) {
      assert.equal(await statusOf(path), 404, path);
    }
    const good = { venue: 'past', symbol: 'LONG', interval: '1m' };
    for (const bad of [{ interval: '1m;' }, { interval: 'constructor' }, { before: '1 OR 1=1' }, { symbol: 'a\nb' }]) {
      assert.equal(await statusOf(`/api/candles${queryOf({ ...good, ...bad })}`), 400, JSON.stringify(bad));
    }
    const quoted = await ui.get(`/api/market${queryOf({ ...good, symbol: "x' OR '1'='1" })}`);
    assert.deepEqual(JSON.parse(quoted.text).trades, []);
  });

  test('lists 1,000 markets with a screenful of rows, and with few queries', async (t) => {
    const symbols = Array.from({ length: 1000 }, (_, at) => `M${String(at).padStart(3, '0')}`);
    const tradeAll = (id) =>
      pipeline.produce(
        'ticks',
        symbols.map((symbol, at) => tickOf('wide', symbol, trade(id, Date.now(), `${at + 1}.${id}`))),
      );
    await tradeAll(1);
    const proxy = await startQueryProxy(pipeline.servers.questdbUrl);
    t.after(() => proxy.close());
    const counted = startUi({ questdb: { url: proxy.url } });
    await withTab(t, `${await counted.url()}/${queryOf({ venue: 'wide', symbol: 'M500' })}`, {}, async (tab, page) => {
      await tab.shows('#market-count', /^1,0\d\d markets$/);
      await page.fill('#search', 'wide');
      await tab.shows('#market-count', /^1,000 of /);
      await page.press('#market-grid', 'End');
      await tradeAll(2);
      await tab.shows('#market-rows [aria-selected=true]', /^M999 wide unknown 1000\.2 /);
      const [row, view] = await Promise.all(
        ['#market-rows [aria-selected=true]', '#market-scroller'].map((each) => page.locator(each).boundingBox()),
      );
      assert.ok(row.y > view.y && row.y + row.height <= view.y + view.height + 1, JSON.stringify([row, view]));
      assert.ok((await tab.rows('#market-rows')).length < 50);
      await page.click('[data-sort=market]');
      await tab.shows('#market-rows tr:first-child a', 'M999 wide');
      await page.fill('#search', 'm777');
      await tab.showsRows('#market-rows', (cells) => cells[2], ['778.2']);
      // The first load costs more than a refresh. A quick machine gets here after two, so the test waits for five.
      const refreshes = () => tab.requests.filter((each) => each.includes('/api/markets')).length;
      await until(() => refreshes() >= 5);
      assert.ok(proxy.queries.length < 50 * refreshes(), `${proxy.queries.length} queries in ${refreshes()} refreshes`);
    });
  });
});

test('up prints the address first, moves from a busy port, and shows a gap open and fill', async (t) => {
  const holder = createServer();
  await once(holder.listen(0, '127.0.0.1'), 'listening');
  t.after(() => holder.close());
  const { port } = holder.address();
  const pipeline = Pipeline.for(t, { ui: { port } });

  const refused = await pipeline.run('ui');
  assert.deepEqual([refused.status, refused.stderr.includes('ui.port')], [1, true], refused.stderr);

  const up = pipeline.start(['up', '--data-dir', join(pipeline.dir, 'data')]);
  const firstLine = await until(() => /^.*\n/.exec(up.stdout)?.[0]);
  const [, url] = new RegExp(`^Watch the markets at (\\S+) \\(port ${port} is not free\\)\n`).exec(firstLine);
  await withTab(t, url, {}, async (tab, page) => {
    await tab.shows('#simulated', 'Simulated venues');
    await page.click('#market-rows tr:has(.badge.open)');
    await tab.shows('#ledger', /^filled /);
    await tab.shows('#legend', / O [\d.]+ /);
  });
  assert.equal(await up.stop(), 0, up.stderr);
});
