import { MINUTE_MS, minuteSpan } from '../../../market/time.js';
import { type Market, marketKey } from '../../../market/topics.js';
import { groupBy } from '../../../runtime/collections.js';
import { inQuerySizedParts, namesOf } from '../../client/sql.js';

/** One minute of one market. */
export interface Minute extends Market {
  readonly startMs: number;
}

const MAX_ITEMS_PER_PAGE = 2000;
/** QuestDB scans every market's rows in a page's minutes, so this bounds the time that one query takes. */
const MAX_MINUTES_PER_PAGE = 250;
/** A page may always match this many unwanted minutes, because reading them is cheaper than another query. */
const SPARE_MATCHES = 100;
/**
 * A page that is filled in time order may match this many minutes for each wanted one. Markets often trade in different
 * minutes, so most of those matches have no rows.
 */
const MATCHES_PER_WANTED_BY_TIME = 4;
/** A query takes about as long as reading this many more rows. */
const ROWS_PER_QUERY = 1000;

/**
 * Splits a list of minutes into pages, each of which is read with one query.
 *
 * A query lists venues, symbols and times, and so matches every combination of them. A page therefore ends before it
 * would match too many minutes that were not asked for. Filling pages market by market suits a few markets with many
 * minutes, and filling them in time order suits many markets. This tries both and takes the cheaper.
 */
export function minutePages<Item extends Minute>(items: readonly Item[]): Item[][] {
  const inOrder = inTimeOrder(items);
  const byTime = fillPages(inOrder, MATCHES_PER_WANTED_BY_TIME);
  const markets = [...groupBy(inOrder, marketKey).values()].sort((a, b) => b.length - a.length);
  const byMarket = fillPages(markets.flat(), 1);
  const costOf = (pages: readonly Page<Item>[]): number =>
    pages.reduce((rows, page) => rows + ROWS_PER_QUERY + page.matches, 0);
  return (costOf(byTime) <= costOf(byMarket) ? byTime : byMarket).flatMap((page) => [
    ...inQuerySizedParts(inTimeOrder(page.items), textsOf, ({ startMs }) => minuteSpan(startMs)),
  ]);
}

/** Includes the minute's number, because `ticksInSlots` may list that as well as the span. */
function textsOf(item: Minute): string[] {
  return [...namesOf(item), String(item.startMs / MINUTE_MS)];
}

function inTimeOrder<Item extends Minute>(items: readonly Item[]): Item[] {
  return items.toSorted((a, b) => a.startMs - b.startMs);
}

function fillPages<Item extends Minute>(items: readonly Item[], matchesPerWanted: number): Page<Item>[] {
  const pages: Page<Item>[] = [];
  for (const item of items) {
    let page = pages.at(-1);
    if (!page?.hasRoomFor(item, matchesPerWanted)) pages.push((page = new Page()));
    page.add(item);
  }
  return pages;
}

class Page<Item extends Minute> {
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
    return (
      wanted <= MAX_ITEMS_PER_PAGE &&
      minutes <= MAX_MINUTES_PER_PAGE &&
      matches <= matchesPerWanted * wanted + SPARE_MATCHES
    );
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
