import { type Candle, DAY_MS, floorTo, MINUTE_MS, toText } from '../../../exchange/candles.js';
import type { Trade } from '../../../exchange/records.js';
import { asCount } from '../../../support/json.js';
import { listOf } from '../../../support/list.js';
import { capped, type FiExchange, type Handlers, QueryFailure, replyWithRows, requireSecurity } from '../messages.js';

const DEFAULT_ROW_CAP = 1000;

export function historyHandlers(exchange: FiExchange): Handlers {
  const { lshistory, rowCap = DEFAULT_ROW_CAP, historyClockOffsetMs: offsetMs = 0 } = exchange.options;
  const bars: Handlers = {
    tradehistory(query) {
      const { symbol: security, candles } = requireSecurity(exchange, query);
      const days = 1 + (asCount(query.fields.extradays) ?? 0);
      const fromMs = floorTo(exchange.now() - days * DAY_MS, MINUTE_MS);
      replyWithRows(query, listOf(candles.between(fromMs, Infinity)), barRow, { security });
    },
  };
  if (lshistory === false) return bars;
  return {
    ...bars,
    lshistory(query) {
      const { symbol: security, trades } = requireSecurity(exchange, query);
      const starttime = asCount(query.fields.starttime);
      const endtime = asCount(query.fields.endtime);
      if (starttime === undefined || endtime === undefined) throw new QueryFailure('invalid time range');
      const found = listOf(trades.between(starttime - offsetMs, endtime - offsetMs));
      const toRow = (trade: Trade): object => ({
        security,
        execprice: trade.price,
        time: String(trade.timeMs + offsetMs),
        execqty: trade.quantity,
        matchid: trade.id,
        status: trade.status ?? 'Open',
      });
      replyWithRows(query, capped(exchange, found, rowCap), toRow, { security, starttime, endtime });
    },
  };
}

function barRow(candle: Candle): object {
  const { timeMs, first, last, open, high, low, close, volume, trades } = toText(candle);
  return {
    volume,
    numoftrades: String(trades),
    lastttime: String(last.timeMs),
    blocktime: String(timeMs),
    highprice: high,
    lowprice: low,
    starttime: String(first.timeMs),
    lastprice: close,
    startprice: open,
  };
}
