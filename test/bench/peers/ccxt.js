// One of ccxt's clients, watching every symbol's trades. It decodes them and publishes nothing.
import { ccxtFor } from '../../unit/simulator/ccxt.js';
import { baseOf } from '../dialects.js';

const { id, url, symbols, ticks } = JSON.parse(process.argv[2]);
// `newUpdates` is ccxt's default. The limit keeps Binance's symbols on one socket, as they are for Tickwell.
const config = { newUpdates: true, options: { streamLimits: { spot: 1 } } };
// The process is killed, so there is nothing to do afterwards. The guard's findings are printed with the result.
const client = await ccxtFor({ after() {} }, id, { url }, config);
client.setMarkets(
  symbols.map((name, index) =>
    client.safeMarketStructure({
      ...{ id: name, lowercaseId: name.toLowerCase(), symbol: `${baseOf(index)}/CAD`, type: 'spot', spot: true },
      ...{ base: baseOf(index), baseId: baseOf(index), quote: 'CAD', quoteId: 'CAD', active: true },
    }),
  ),
);

// Counted here because watchTrades gives at most its last thousand, and a fast feed can outrun that. Every client's
// decoding of a trade ends in safeTrade.
let [decoded, sum] = [0, 0];
const safeTrade = client.safeTrade;
client.safeTrade = function (fields, market) {
  const trade = safeTrade.call(this, fields, market);
  sum += Number(trade.id) + Math.round(trade.price * 100) + Math.round(trade.amount * 1e8);
  if (++decoded === ticks) console.log(`${JSON.stringify({ sum, strays: client.strays })}\ndone`);
  return trade;
};
await Promise.all(
  client.symbols.map(async (symbol) => {
    for (;;) await client.watchTrades(symbol);
  }),
);
