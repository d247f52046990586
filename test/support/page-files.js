import assert from 'node:assert/strict';

const REFERENCES = /(?:src|href)="([\w.-]+)"|from '\.\/([\w.-]+)'/g;

/** Checks that a running `tickwell ui` has its page and every file that this refers to, and then stops it. */
export async function assertServesPage(ui) {
  try {
    const texts = new Map([['', undefined]]);
    for (const name of texts.keys()) {
      const { status, text } = await ui.get(`/${name}`);
      assert.equal(status, 200, `/${name}`);
      texts.set(name, text);
      for (const [, linked, imported] of text.matchAll(REFERENCES)) {
        if (!texts.has(linked ?? imported)) texts.set(linked ?? imported, undefined);
      }
    }
    assert.match(texts.get('style.css'), /#chart/);
    assert.match(texts.get('lightweight-charts.js'), /@license\s+\* TradingView Lightweight Charts/);
    assert.match(texts.get('lightweight-charts-license.txt'), /Apache License/);
    assert.match(texts.get(''), /Copyright .* TradingView, Inc\.\s+<a href="https:\/\/www\.tradingview\.com\/"/);
    assert.equal(await ui.stop(), 0, ui.stderr);
  } finally {
    await ui.kill();
  }
}
