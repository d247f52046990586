// The benchmark's trades, and what the tables must hold afterwards. It shares no code with the product.

export const SYMBOLS = 60;
const MINUTE_MS = 60_000;

function random(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Whole units of 10^-places as plain text. */
function decimal(units, places) {
  const digits = String(units).padStart(places + 1, '0');
  const fraction = digits.slice(digits.length - places).replace(/0+$/, '');
  return digits.slice(0, digits.length - places) + (fraction && `.${fraction}`);
}

export const symbolName = (index) => `SYM${String(index).padStart(3, '0')}CAD`;

/** Random walks with all of AlphaPoint's fields. Prices have two places and quantities eight. */
export class Market {
  constructor(symbols, seed = 1) {
    this.random = random(seed);
    this.books = Array.from({ length: symbols }, (_, index) => ({
      index,
      symbol: symbolName(index),
      id: 1_000_000,
      cents: 1000 + Math.floor(this.random() ** 3 * 9_000_000),
    }));
    this.order = 25_830_870_220;
  }

  trade(timeMs, book = this.books[Math.floor(this.random() * this.books.length)]) {
    const move = Math.floor(this.random() * 3) - 1;
    book.cents = Math.max(100, book.cents + move);
    const satoshis = 1 + Math.floor(this.random() ** 4 * 300_000_000);
    return {
      book,
      timeMs,
      id: ++book.id,
      cents: book.cents,
      satoshis,
      price: decimal(book.cents, 2),
      quantity: decimal(satoshis, 8),
      side: this.random() < 0.5 ? 'buy' : 'sell',
      direction: ['down', 'unchanged', 'up'][move + 1],
      order1: ++this.order,
      order2: ++this.order,
    };
  }
}

export function asMessage({ book: { symbol }, id, price, quantity, side, timeMs, direction, order1, order2 }) {
  return {
    key: `bench:${symbol}`,
    value:
      `{"venue":"bench","symbol":"${symbol}","tradeId":"${id}","price":"${price}","quantity":"${quantity}",` +
      `"side":"${side}","tradedAtMs":${timeMs},"receivedAtMs":${timeMs + 20},"origin":"live",` +
      `"direction":"${direction}","order1":"${order1}","order2":"${order2}"}`,
  };
}

/** As a producer in another language might write it: with spaces, and with a field that Tickwell does not know. */
export function asForeignMessage(trade) {
  const { key, value } = asMessage(trade);
  return { key, value: `${value.slice(0, -1)},"gateway":"gw-${trade.id % 4}"}`.replace(/[:,]/g, '$& ') };
}

export function asLine(table, { book: { symbol }, id, price, quantity, side, timeMs, direction, order1, order2 }) {
  return (
    `${table},venue=bench,symbol=${symbol},side=${side},origin=live,direction=${direction} trade_id="${id}",` +
    `price=${price}d,quantity=${quantity}d,received_at=${timeMs + 20}000t,order1="${order1}",order2="${order2}" ` +
    `${timeMs}000000\n`
  );
}

/** An AlphaPoint push. Every third quantity is padded to 28 places, as on the wire. */
export function asFrame(trades) {
  const rows = trades.map(({ book, id, price, quantity, side, timeMs, direction, order1, order2 }) => {
    const padded = id % 3 === 0 && quantity.includes('.') ? quantity.padEnd(quantity.indexOf('.') + 29, '0') : quantity;
    const codes = `${['unchanged', 'up', 'down'].indexOf(direction)},${side === 'buy' ? 0 : 1},0,0`;
    return `[${id},${book.index + 1},${padded},${price},${order1},${order2},${timeMs},${codes}]`;
  });
  return `{"m":3,"i":2,"n":"TradeDataUpdateEvent","o":"[${rows.join()}]"}`;
}

/** The trades of a market that runs at 20,000 a second and has ended a while ago. */
export function* backlog({ ticks, symbols, endMs }) {
  const market = new Market(symbols);
  const startMs = endMs - Math.ceil(ticks / 20);
  for (let index = 0; index < ticks; index++) yield market.trade(startMs + Math.floor(index / 20));
}

/** Holds every hundredth trade back for up to a minute of the market's time. */
export function* onePercentLate(trades) {
  const delay = random(7);
  const held = new Map();
  let second;
  for (const trade of trades) {
    if (second !== Math.floor(trade.timeMs / 1000)) {
      second = Math.floor(trade.timeMs / 1000);
      yield* held.get(second) ?? [];
      held.delete(second);
    }
    const due = second + 1 + Math.floor(delay() * 60);
    if (delay() >= 0.01) yield trade;
    else held.set(due, [...(held.get(due) ?? []), trade]);
  }
  yield* [...held.values()].flat();
}

/** As from two subscribers, the second a tenth of a second behind. */
export function* twice(trades) {
  let run = [];
  for (const trade of trades) {
    yield trade;
    if (run.push(trade) < 2000) continue;
    yield* run;
    run = [];
  }
  yield* run;
}

/** Sums up trades, given in order of time, into what each symbol's minutes must hold. */
export class Expected {
  count = 0;
  minutes = new Map();

  add({ book: { symbol }, timeMs, id, cents, satoshis, side }) {
    const key = `${symbol} ${timeMs - (timeMs % MINUTE_MS)}`;
    let bar = this.minutes.get(key);
    if (!bar) {
      bar = { open: cents, high: cents, low: cents, volume: 0n, quote: 0n, bought: 0n, trades: 0, ids: 0 };
      this.minutes.set(key, bar);
    }
    bar.close = cents;
    bar.high = Math.max(bar.high, cents);
    bar.low = Math.min(bar.low, cents);
    bar.volume += BigInt(satoshis);
    bar.quote += BigInt(satoshis) * BigInt(cents);
    if (side === 'buy') bar.bought += BigInt(satoshis);
    bar.trades++;
    bar.ids += id;
    this.count++;
  }

  *watch(trades) {
    for (const trade of trades) {
      this.add(trade);
      yield trade;
    }
  }

  /** For each minute, what the ticks add up to. */
  ticks() {
    return this.#each((bar) => [bar.trades, bar.ids, decimal(bar.volume, 8), decimal(bar.quote, 10)]);
  }

  bars() {
    return this.#each(({ open, high, low, close, volume, quote, bought, trades }) => [
      ...[open, high, low, close].map((cents) => decimal(cents, 2)),
      ...[decimal(volume, 8), decimal(quote, 10), decimal(bought, 8), trades],
    ]);
  }

  #each(figures) {
    return Object.fromEntries([...this.minutes].map(([key, bar]) => [key, figures(bar).join()]));
  }
}
