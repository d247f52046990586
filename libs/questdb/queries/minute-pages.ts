import { MINUTE_MS, minuteSpan } from '../../market/time.js';
import { type Market, marketKey } from '../../market/topics.js';
import { groupBy } from '../../runtime/collections.js';
import { inQuerySizedParts, namesOf } from '../client/sql.js';

type MarketMinute = Market & { readonly startMs: number };

const MOST_WANTED = 2000;
/** QuestDB scans every market's rows in a page's minutes, so this bounds the time that one query takes. */
const MOST_MINUTES = 250;
/** Any page may match this many minutes that are not wanted, as one more query would cost more. */
const SPARE_MATCHES = 100;
/** Where markets trade in different minutes, most of what a page of several minutes matches does not exist. */
const MATCHES_PER_WANTED_BY_TIME = 4;
/** A query takes about as long as reading this many more rows. */
const ROWS_PER_QUERY = 1000;

/**
 * Splits markets' minutes into pages of one query each. Such a query names some markets and some minutes, and matches
 * all their combinations, so a page ends before it would match many that are not wanted. A few markets with many
 * minutes cost least when they are taken market by market, and many markets when taken minute by minute.
 */
export function minutePages<Item extends MarketMinute>(items: readonly Item[]): Item[][] {
  const inOrder = inTimeOrder(items);
  const byTime = cut(inOrder, MATCHES_PER_WANTED_BY_TIME);
  const markets = [...groupBy(inOrder, marketKey).values()].sort((a, b) => b.length - a.length);
  const byMarket = cut(markets.flat(), 1);
  const costOf = (pages: readonly Page<Item>[]): number =>
    pages.reduce((rows, page) => rows + ROWS_PER_QUERY + page.matches, 0);
  return (costOf(byTime) <= costOf(byMarket) ? byTime : byMarket).flatMap((page) => [
    ...inQuerySizedParts(inTimeOrder(page.items), textsOf, ({ startMs }) => minuteSpan(startMs)),
  ]);
}

/** A query for ticks may list the minutes by number as well as by span. */
function textsOf(item: MarketMinute): string[] {
  return [...namesOf(item), String(item.startMs / MINUTE_MS)];
}

function inTimeOrder<Item extends MarketMinute>(items: readonly Item[]): Item[] {
  return items.toSorted((a, b) => a.startMs - b.startMs);
}

function cut<Item extends MarketMinute>(items: readonly Item[], matchesPerWanted: number): Page<Item>[] {
  const pages: Page<Item>[] = [];
  for (const item of items) {
    let page = pages.at(-1);
    if (!page?.hasRoomFor(item, matchesPerWanted)) pages.push((page = new Page()));
    page.add(item);
  }
  return pages;
}

class Page<Item extends MarketMinute> {
  readonly items: Item[] = [];
  readonly #venues = new Set<string>();
  readonly #symbols = new Set<string>();
  readonly #minutes = new Set<number>();

  get matches(): number {
    return this.#venues.size * this.#symbols.size * this.#minutes.size;
  }

  hasRoomFor({ venue, symbol, startMs }: Item, matchesPerWanted: number): boolean {
    const wanted = this.items.length + 1;
    const minutes = sizeWith(this.#minutes, startMs);
    const matches = sizeWith(this.#venues, venue) * sizeWith(this.#symbols, symbol) * minutes;
    return wanted <= MOST_WANTED && minutes <= MOST_MINUTES && matches <= matchesPerWanted * wanted + SPARE_MATCHES;
  }

  add(item: Item): void {
    this.items.push(item);
    this.#venues.add(item.venue);
    this.#symbols.add(item.symbol);
    this.#minutes.add(item.startMs);
  }
}

function sizeWith<Value>(values: ReadonlySet<Value>, value: Value): number {
  return values.size + (values.has(value) ? 0 : 1);
}
