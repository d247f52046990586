// What the tables should hold, worked out from the trades alone. It imports nothing from the product.

const PLACES = 40;
const ONE = 10n ** BigInt(PLACES);

function toScaled(text) {
  const [mantissa, exponent = '0'] = text.toLowerCase().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  const shift = PLACES + Number(exponent) - fraction.length;
  const digits = BigInt(whole + fraction);
  return shift >= 0 ? digits * 10n ** BigInt(shift) : digits / 10n ** BigInt(-shift);
}

function toText(scaled) {
  const size = scaled < 0n ? -scaled : scaled;
  const fraction = String(size % ONE).padStart(PLACES, '0');
  return `${scaled < 0n ? '-' : ''}${size / ONE}.${fraction}`.replace(/\.?0*$/, '');
}

/** Any spelling of a decimal, without its exponent and padding. */
export function plain(text) {
  return toText(toScaled(text));
}

/** By time, then by id: shorter first, then by bytes. */
export function byTimeAndId(a, b) {
  const [x, y] = [Buffer.from(a.id), Buffer.from(b.id)];
  return a.timeMs - b.timeMs || x.length - y.length || Buffer.compare(x, y);
}

/** `{id, timeMs, price, quantity, side}` as `Pipeline.trades` gives them: in order, and with a null for no side. */
export function expectedTrades(trades, { sides = true } = {}) {
  return trades
    .map(({ id, timeMs, price, quantity, side }) => ({
      id,
      timeMs,
      price: plain(price),
      quantity: plain(quantity),
      side: (sides && side) || null,
    }))
    .sort(byTimeAndId);
}

/** The minute bars of one symbol's distinct trades, as `Pipeline.bars` gives them; or those of another length. */
export function expectedBars(trades, { lengthMs = 60_000, ...options } = {}) {
  const minutes = new Map();
  for (const trade of expectedTrades(trades, options)) {
    const startMs = Math.floor(trade.timeMs / lengthMs) * lengthMs;
    if (!minutes.has(startMs)) minutes.set(startMs, []);
    minutes.get(startMs).push(trade);
  }
  return [...minutes].map(([startMs, own]) => {
    const prices = own.map(({ price }) => toScaled(price));
    const sum = (list, value) => toText(list.reduce((total, trade) => total + value(trade), 0n));
    const quantityOf = ({ quantity }) => toScaled(quantity);
    const bought = own.filter(({ side }) => side === 'buy');
    return {
      startMs,
      open: own[0].price,
      high: toText(prices.reduce((a, b) => (a > b ? a : b))),
      low: toText(prices.reduce((a, b) => (a < b ? a : b))),
      close: own.at(-1).price,
      volume: sum(own, quantityOf),
      quoteVolume: sum(own, (trade) => (toScaled(trade.price) * quantityOf(trade)) / ONE),
      buyVolume: own.every(({ side }) => side) ? sum(bought, quantityOf) : null,
      trades: own.length,
    };
  });
}
