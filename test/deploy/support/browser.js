// Debian's Chromium, and the means to read Tickwell's page as its user does.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { eventually } from '../../support/wait.js';

const ACTION_TIMEOUT_MS = 120_000;

export function launchChromium() {
  const onPath = process.env.PATH.split(delimiter).map((dir) => join(dir, 'chromium'));
  const executablePath = process.env.TEST_CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!executablePath) throw new Error('Install Chromium (apt-get install chromium), or name it in TEST_CHROMIUM.');
  // No name resolves, so neither the page nor the browser's own services can leave this machine.
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1', '--no-proxy-server', '--disable-gpu'];
  return chromium.launch({ executablePath, args });
}

/** One tab with the page in it. It notes every request, every answer's text, and every fault that the browser reports. */
export class Tab {
  requests = [];
  answers = [];
  faults = [];

  /** `options` are those of Playwright's browser context. */
  static async open(browser, url, options) {
    const defaults = { viewport: { width: 1440, height: 900 }, timezoneId: 'Asia/Kathmandu' };
    const tab = new Tab(await browser.newPage({ ...defaults, ...options }));
    await tab.page.goto(url);
    return tab;
  }

  constructor(page) {
    this.page = page;
    page.setDefaultTimeout(ACTION_TIMEOUT_MS);
    page.on('request', (request) => this.requests.push(request.url()));
    page.on('response', async (response) => {
      if (response.url().includes('/api/')) this.answers.push(await response.text().catch(() => ''));
    });
    page.on('pageerror', (error) => this.faults.push(error.stack));
    // A breach of the content security policy is reported here. So is each failed request, which outages cause.
    page.on('console', (message) => {
      if (message.type() === 'error' && !message.text().startsWith('Failed to load')) this.faults.push(message.text());
    });
  }

  async text(selector) {
    return (await this.page.locator(selector).innerText()).replace(/\s+/g, ' ').trim();
  }

  /** Waits until the element's visible text is this string, or matches this expression. */
  shows(selector, expected) {
    const compare = typeof expected === 'string' ? assert.equal : assert.match;
    return eventually(async () => compare(await this.text(selector), expected), { what: `${selector}: ${expected}` });
  }

  /** The text of each cell of a table's body. */
  rows(selector) {
    return this.page.$$eval(`${selector} tr`, (rows) => rows.map((row) => [...row.cells].map((c) => c.textContent)));
  }

  /** Waits until `pick`, applied to each row's cells, gives these values. */
  showsRows(selector, pick, expected) {
    const compare = async () => assert.deepEqual((await this.rows(selector)).map(pick), expected);
    return eventually(compare, { what: `the rows of ${selector}` });
  }

  /**
   * Presses the left arrow in the chart, and gives each candle that the legend shows on the way, as its time and figures
   * with commas between. The keys are sent from within the page, as a long history takes thousands.
   */
  stepBack(presses) {
    const walk = (chart, count) => {
      const { KeyboardEvent, document } = chart.ownerDocument.defaultView;
      const read = () => [...document.querySelectorAll('#legend time, #legend b')].map((each) => each.textContent);
      const shown = [read()];
      for (let pressed = 0; pressed < count; pressed++) {
        chart.dispatchEvent(new KeyboardEvent('keydown', { key: 'ArrowLeft' }));
        shown.push(read());
      }
      return shown.filter((figures) => figures.length > 1).map(String);
    };
    return this.page.$eval('#chart', walk, presses);
  }

  /** How many columns of the chart's pixels are shaded from top to bottom in the colour of an open or a lost gap. */
  shadedColumns(status) {
    return this.page.$eval(
      '#chart canvas',
      (canvas, name) => {
        const { ownerDocument, width, height } = canvas;
        const key = ownerDocument.defaultView.getComputedStyle(ownerDocument.querySelector(`.key.${name}`), '::before');
        const color = key.backgroundColor.match(/\d+/g).map(Number);
        const { data } = canvas.getContext('2d').getImageData(0, 0, width, height);
        const pixel = (x, y) => [...data.slice(4 * (y * width + x), 4 * (y * width + x) + 3)];
        const distance = (rgb) => Math.hypot(...rgb.map((value, at) => value - color[at]));
        const panel = ownerDocument.defaultView.getComputedStyle(canvas.closest('section')).backgroundColor;
        const unshaded = distance(panel.match(/\d+/g).map(Number));
        const isTinted = (x, y) => distance(pixel(x, Math.floor(y * height))) < 0.95 * unshaded;
        const columns = Array.from({ length: width }, (_, x) => x);
        return columns.filter((x) => distance(pixel(x, 1)) < 8 && isTinted(x, 0.04) && isTinted(x, 0.81)).length;
      },
      status,
    );
  }

  /** Closes the tab, and fails if the page had an error or asked another host for anything. */
  async close() {
    const { origin } = new URL(this.page.url());
    await this.page.close();
    assert.deepEqual(this.faults, []);
    assert.deepEqual(
      this.requests.filter((url) => !url.startsWith(`${origin}/`)),
      [],
    );
  }
}
