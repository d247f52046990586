import { asText, type JsonObject } from '../../../support/json.js';
import { listOf } from '../../../support/list.js';
import { EVERY_SYMBOL } from '../../../transport/subscriptions.js';
import { type FiExchange, type Handlers, replyWithRows, requireSecurity } from '../messages.js';

const DAYS_KEPT = 366;

// These three types use FI's own field names, and are sent unchanged.

export interface HighLow {
  readonly openingprice?: string;
  readonly highprice?: string;
  readonly lowprice?: string;
  readonly prevcloseprice?: string;
}

export interface OnOpen {
  readonly time: number;
  readonly openingprice: string;
  readonly execqty: string;
  readonly imbalance: string;
  readonly imbalance_side?: 'B' | 'S';
  readonly netchange: string;
}

export interface DailySummary {
  /** Such as `20200630`. */
  readonly date: string;
  readonly totaltrades: number;
  readonly totalcommtrades: number;
  readonly totaldeposits?: number;
  readonly totalwithdraws?: number;
  /** Rows of assets and of markets, mixed. */
  readonly details: readonly JsonObject[];
}

/** Serves the day's high and low, the opening auction and the daily summaries. */
export class Statistics {
  private readonly highLows = new Map<string, HighLow>();
  private summariesNewestFirst: DailySummary[] = [];

  constructor(private readonly exchange: FiExchange) {}

  readonly feedHandlers: Handlers = {
    subscribehighlow: (query) => {
      const { symbol: security } = requireSecurity(this.exchange, query);
      this.exchange.subscribe(query.connection, this.exchange.feed('highlow'), security);
      const figures = this.highLows.get(security);
      if (figures) query.connection.send(message('highlow', security, figures));
      query.reply({ result: 'OK', security });
    },
    subscribeonopen: (query) => {
      const security =
        query.fields.security === EVERY_SYMBOL ? EVERY_SYMBOL : requireSecurity(this.exchange, query).symbol;
      this.exchange.subscribe(query.connection, this.exchange.feed('onopen'), security);
      query.reply({ result: 'OK', security });
    },
  };

  readonly summaryHandlers: Handlers = {
    querytradesummary: (query) => {
      const wanted = asText(query.fields.date);
      const { summaryDays, datesSummaries = true } = this.exchange.options;
      const all = this.summariesNewestFirst;
      const days = wanted === undefined ? all.slice(0, summaryDays) : all.filter(({ date }) => date === wanted);
      const toRow = (day: DailySummary): object => ({
        ...day,
        date: datesSummaries ? day.date : undefined,
        tabletype: 'DailySummary',
      });
      replyWithRows(query, listOf(days), toRow);
    },
  };

  setHighLow(symbol: string, figures: HighLow, push: boolean): void {
    this.highLows.set(symbol, figures);
    if (push) this.push('highlow', symbol, figures);
  }

  setSummary(summary: DailySummary): void {
    const others = this.summariesNewestFirst.filter(({ date }) => date !== summary.date);
    this.summariesNewestFirst = [summary, ...others].sort((a, b) => b.date.localeCompare(a.date)).slice(0, DAYS_KEPT);
  }

  push(type: 'highlow' | 'onopen', symbol: string, figures: HighLow | OnOpen): void {
    const listeners = this.exchange.feed(type).listeners(this.exchange.instrument(symbol).symbol);
    for (const connection of listeners) connection.send(message(type, symbol, figures));
  }
}

function message(type: string, security: string, figures: object): string {
  return JSON.stringify({ ...figures, security, type });
}
