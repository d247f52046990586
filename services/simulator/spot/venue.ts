import { DAY_MS } from '../exchange/candles.js';
import type { Exchange } from '../exchange/exchange.js';
import { assetsOf } from '../exchange/instrument.js';
import type { Trade } from '../exchange/records.js';
import { longTradeHistory } from '../market/long-history.js';
import { dollarPrice } from '../market/prices.js';
import type { List } from '../support/list.js';
import { type ProtocolServer, SimulatedVenue } from '../venue.js';
import { type Breakage, BROKEN_ANSWERS } from './broken-answers.js';
import type { SpotOptions } from './options.js';
import { type Limit, RestApi, type RestCalls, type Turn } from './rest-api.js';

/** A spot exchange, with the controls of its history and of its HTTP answers. */
export class SpotVenue extends SimulatedVenue {
  private constructor(
    private readonly spot: Exchange<SpotOptions>,
    feed: ProtocolServer,
    private readonly rest: RestApi,
  ) {
    super(spot, feed);
  }

  /** Serves the feed and the REST API on one port. */
  static async start(exchange: Exchange<SpotOptions>, feed: ProtocolServer, calls: RestCalls): Promise<SpotVenue> {
    const rest = new RestApi(exchange, calls);
    addPastTrades(exchange);
    await exchange.gateway.listen(Object.assign(feed, { serveHttp: rest.serve.bind(rest) }));
    return new SpotVenue(exchange, feed, rest);
  }

  override get restUrl(): string {
    return this.spot.gateway.origin('http');
  }

  /** How many HTTP requests were refused for a rate limit or a ban. */
  get rateLimitAnswers(): number {
    return this.rest.rateLimitAnswers;
  }

  /** How many of those came while an earlier refusal was still in force. A client that waits sends none. */
  get requestsWhileLimited(): number {
    return this.rest.requestsWhileLimited;
  }

  get brokenAnswers(): number {
    return this.rest.brokenAnswers;
  }

  /** Serves trades that are computed on demand. The symbol must not have traded yet, and later trades must be newer. */
  setTradeHistory(symbol: string, history: List<Trade>): void {
    this.spot.instrument(symbol).setComputedTrades(history);
  }

  /** Answers a coming request with the exchange's rate-limit error, or its ban, and refuses all others for a while. */
  rateLimit(options: Turn & Limit = {}): void {
    this.rest.plan(options, { limit: options });
  }

  breakAnswer(breakage: Breakage, turn: Turn = {}): void {
    if (!(breakage in BROKEN_ANSWERS)) throw new Error(`An answer cannot be broken as ${JSON.stringify(breakage)}`);
    this.rest.plan(turn, { breakage });
  }
}

function addPastTrades(exchange: Exchange<SpotOptions>): void {
  const { pastTrades: count } = exchange.options;
  if (count === undefined) return;
  const toMs = exchange.now();
  for (const instrument of exchange.listed().filter(({ lastTrade }) => !lastTrade)) {
    const { base, quote } = assetsOf(instrument.symbol);
    const price = dollarPrice(base) / dollarPrice(quote);
    instrument.setComputedTrades(longTradeHistory({ count, fromMs: toMs - DAY_MS, toMs, price }));
  }
}
