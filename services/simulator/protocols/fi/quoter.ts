import { DAY_MS, floorTo, type TextCandle } from '../../exchange/candles.js';
import { assetsOf } from '../../exchange/instrument.js';
import type { PriceModel, Quoter } from '../../market/quoter.js';
import { Random } from '../../market/random.js';
import { FEE_RATE } from '../../market/traders.js';
import { formatAmount, formatProduct, multiply, toAmount, toProduct } from '../../support/amounts.js';
import type { SimulatedVenue } from '../../venue.js';
import type { BookEntry, PlacedEntry } from './handlers/books.js';
import type { DailySummary, HighLow, OnOpen } from './handlers/statistics.js';
import type { FiServer } from './server.js';

const BOOK_INTERVAL_MS = 250;
const STATISTICS_INTERVAL_MS = 2000;
const AUCTION_INTERVAL_MS = 60_000;
const LEVELS_A_SIDE = 5;
const TICKS_BETWEEN_LEVELS = 3;
const REPLACE_CHANCE = 0.2;

/** The further options that `startMarket` takes for an FI venue. */
export interface QuoterOptions {
  readonly seed: number;
  /** Receives the whole book after each change. */
  readonly onBook?: (symbol: string, entries: readonly PlacedEntry[]) => void;
  readonly onHighLow?: (symbol: string, figures: HighLow) => void;
  readonly onOnOpen?: (symbol: string, figures: OnOpen) => void;
  readonly onDailySummary?: (summary: DailySummary) => void;
}

interface SymbolState {
  entries: readonly PlacedEntry[];
  bookAtMs: number;
  auctionAtMs: number;
  highLow?: string;
}

/** Keeps an FI venue's books around the price, and its statistics in step with its trades. Days are UTC. */
export class FiQuoter implements Quoter {
  private readonly random: Random;
  private readonly states = new Map<string, SymbolState>();
  private summarisedAtMs = 0;

  constructor(
    private readonly venue: SimulatedVenue,
    private readonly server: FiServer,
    private readonly options: QuoterOptions,
  ) {
    this.random = new Random(options.seed, 'quoter');
  }

  quote(symbol: string, prices: PriceModel, nowMs: number): void {
    const state = this.stateOf(symbol);
    if (nowMs - state.bookAtMs >= BOOK_INTERVAL_MS) {
      state.bookAtMs = nowMs;
      state.entries = this.server.books.set(symbol, this.nextBook(state.entries, prices), true);
      this.options.onBook?.(symbol, state.entries);
    }
    if (nowMs - state.auctionAtMs >= AUCTION_INTERVAL_MS) {
      state.auctionAtMs = nowMs;
      this.announceAuction(symbol, prices, nowMs);
    }
  }

  summarise(nowMs: number): void {
    if (nowMs - this.summarisedAtMs < STATISTICS_INTERVAL_MS) return;
    const dayMs = floorTo(nowMs, DAY_MS);
    // Yesterday is summarised once more, because its last trades came after its last summary.
    if (this.summarisedAtMs < dayMs) this.summariseDay(dayMs - DAY_MS);
    const days = this.summariseDay(dayMs);
    if (days.size === 0) this.summarisedAtMs = Math.max(this.summarisedAtMs, dayMs);
    else this.summarisedAtMs = nowMs;
    for (const [symbol, day] of days) this.reportHighLow(symbol, day);
  }

  private stateOf(symbol: string): SymbolState {
    const state = this.states.get(symbol) ?? { entries: [], bookAtMs: 0, auctionAtMs: 0 };
    this.states.set(symbol, state);
    return state;
  }

  private nextBook(before: readonly PlacedEntry[], prices: PriceModel): BookEntry[] {
    const { random } = this;
    const entries: BookEntry[] = [];
    const add = (entry: Omit<BookEntry, 'quantity'>): void => {
      const kept = random.chance(REPLACE_CHANCE) ? undefined : before[entries.length];
      entries.push({ ...entry, id: kept?.id, quantity: kept?.quantity ?? prices.drawQuantity(random) });
    };
    for (let level = 0; level < LEVELS_A_SIDE; level++) {
      add({ side: 'buy', price: prices.priceAt(-1 - level * TICKS_BETWEEN_LEVELS) });
      add({ side: 'sell', price: prices.priceAt(1 + level * TICKS_BETWEEN_LEVELS) });
    }
    add({ side: 'buy', price: prices.priceAt(LEVELS_A_SIDE * TICKS_BETWEEN_LEVELS), ioi: true });
    return entries;
  }

  private announceAuction(symbol: string, prices: PriceModel, nowMs: number): void {
    const openingprice = prices.priceAt(0);
    const lastPrice = this.venue.lastTrade(symbol)?.price ?? openingprice;
    const figures: OnOpen = {
      time: nowMs,
      openingprice,
      execqty: prices.drawQuantity(this.random),
      imbalance: prices.drawQuantity(this.random),
      imbalance_side: this.random.chance(0.5) ? 'B' : 'S',
      netchange: formatAmount(toAmount(openingprice) - toAmount(lastPrice)),
    };
    this.server.statistics.push('onopen', symbol, figures);
    this.options.onOnOpen?.(symbol, figures);
  }

  private reportHighLow(symbol: string, { timeMs, open, high, low }: TextCandle): void {
    const prevcloseprice = this.dayOf(symbol, timeMs - DAY_MS)?.close ?? open;
    const figures = { openingprice: open, highprice: high, lowprice: low, prevcloseprice };
    const state = this.stateOf(symbol);
    if (state.highLow === JSON.stringify(figures)) return;
    state.highLow = JSON.stringify(figures);
    this.server.statistics.setHighLow(symbol, figures, true);
    this.options.onHighLow?.(symbol, figures);
  }

  /** Publishes one day's summary and report. Returns the day's candle for each symbol that traded. */
  private summariseDay(dayMs: number): Map<string, TextCandle> {
    const days = new Map<string, TextCandle>();
    for (const symbol of this.venue.symbols) {
      const day = this.dayOf(symbol, dayMs);
      if (day) days.set(symbol, day);
    }
    if (days.size > 0) {
      const summary = summaryOf(dayMs, days);
      this.server.statistics.setSummary(summary);
      this.server.reports.files.set(`FI_DAILY.txt.${summary.date}`, Buffer.from(reportOf(days)));
      this.options.onDailySummary?.(summary);
    }
    return days;
  }

  private dayOf(symbol: string, dayMs: number): TextCandle | undefined {
    return this.venue.candles(symbol, dayMs, dayMs, DAY_MS)[0];
  }
}

function summaryOf(dayMs: number, days: ReadonlyMap<string, TextCandle>): DailySummary {
  const noTransfers = { totaldeposit: '0', totalwithdraw: '0' };
  const turnovers = new Map<string, bigint>();
  let totaltrades = 0;
  const markets = [...days].map(([security, day]) => {
    const { quote } = assetsOf(security);
    turnovers.set(quote, (turnovers.get(quote) ?? 0n) + toProduct(day.quoteVolume));
    totaltrades += day.trades;
    return {
      security,
      ...noTransfers,
      openprice: day.open,
      openpricetime: day.first.timeMs,
      highprice: day.high,
      highpricetime: day.highAtMs,
      lowprice: day.low,
      lowpricetime: day.lowAtMs,
      closeprice: day.close,
      closepricetime: day.last.timeMs,
      tradeqty: day.volume,
      tradeamount: day.quoteVolume,
    };
  });
  const assets = [...turnovers].map(([security, turnover]) => ({
    security,
    ...noTransfers,
    commamount: multiply(formatProduct(turnover), FEE_RATE),
  }));
  const date = new Date(dayMs).toISOString().slice(0, 10).replaceAll('-', '');
  return {
    date,
    totaltrades,
    totalcommtrades: totaltrades,
    totaldeposits: 0,
    totalwithdraws: 0,
    details: [...assets, ...markets],
  };
}

function reportOf(days: ReadonlyMap<string, TextCandle>): string {
  const rows = [...days].map(([symbol, day]) =>
    [symbol, day.open, day.high, day.low, day.close, day.volume].join('\t'),
  );
  return ['security\topen\thigh\tlow\tclose\tvolume', ...rows, ''].join('\n');
}
