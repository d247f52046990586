import { addressOf, type Choice, isSameMarket } from './address.js';
import type { Market, MarketSummary, Overview } from './api.js';
import { byId, html, show } from './dom.js';
import { count, duration, lastPriceOf } from './format.js';
import { gapsOf, stateOf, troubleOf } from './health.js';

/** Only the rows in view exist, and this many more on each side. */
const SPARE_ROWS = 8;

/** By each column's `data-sort`. A first click puts the lowest rank on top. Ties stay in order of venue and symbol. */
const RANKS: Partial<Record<string, (market: MarketSummary) => number>> = {
  state: ({ state }) => Number(state === 'live'),
  gaps: (market) => -troubleOf(market),
  rate: ({ tradesPerSecond }) => -tradesPerSecond,
  age: ({ lastTradedAtMs = 0 }) => lastTradedAtMs,
  verified: ({ verifiedUntilMs = 0 }) => verifiedUntilMs,
};

/** The table of all markets, with its search and its sorting. */
export class MarketTable {
  readonly #scroller = byId('market-scroller');
  readonly #grid = byId('market-grid');
  readonly #body = byId('market-rows');
  readonly #search = byId('search') as HTMLInputElement;
  readonly #troubleOnly = byId('trouble-only') as HTMLInputElement;
  #overview: Overview | undefined;
  #choice: Choice = { interval: '1m' };
  #listed: readonly MarketSummary[] = [];
  #sort = { column: 'market', isReversed: false };

  /** @param choose `isBrowsing` is true for an arrow key, which passes through many markets. */
  constructor(private readonly choose: (market: Market, isBrowsing: boolean) => void) {
    for (const input of [this.#search, this.#troubleOnly]) input.addEventListener('input', () => this.#listFromTop());
    for (const header of this.#grid.querySelectorAll<HTMLElement>('[data-sort]')) {
      header.addEventListener('click', () => this.#sortBy(header));
    }
    this.#scroller.addEventListener('scroll', () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#scroller);
    this.#body.addEventListener('click', (event) => this.#onClick(event));
    for (const element of [this.#search, this.#grid]) element.addEventListener('keydown', (key) => this.#onKey(key));
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || event.target === this.#search || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.#search.focus();
      this.#search.select();
    });
  }

  update(overview: Overview | undefined, choice: Choice): void {
    const isNewMarket = !isSameMarket(choice.market, this.#choice.market) || !this.#overview;
    this.#overview = overview;
    this.#choice = choice;
    this.#list();
    if (isNewMarket) this.#revealChosen();
  }

  get #rowHeightPx(): number {
    return parseFloat(getComputedStyle(this.#grid).getPropertyValue('--row-height'));
  }

  get #chosenAt(): number {
    return this.#listed.findIndex((market) => isSameMarket(market, this.#choice.market));
  }

  #list(): void {
    const all = this.#overview?.markets ?? [];
    const words = this.#search.value.split(/\s+/).map(searchable);
    const listed = all.filter((market) => {
      const text = searchable(`${market.venue} ${market.symbol}`);
      return words.every((word) => text.includes(word)) && (!this.#troubleOnly.checked || troubleOf(market) > 0);
    });
    const rank = RANKS[this.#sort.column];
    if (rank) listed.sort((a, b) => rank(a) - rank(b));
    this.#listed = this.#sort.isReversed ? listed.reverse() : listed;
    const share = listed.length < all.length ? `${listed.length.toLocaleString('en')} of ` : '';
    show(byId('market-count'), all.length > 0 && share + count(all.length, 'market'));
    show(byId('no-markets'), listed.length === 0 && (all.length > 0 ? 'No market matches.' : 'No markets yet.'));
    this.#draw();
  }

  #listFromTop(): void {
    this.#scroller.scrollTop = 0;
    this.#list();
  }

  #draw(): void {
    const [rowPx, total, chosenAt] = [this.#rowHeightPx, this.#listed.length, this.#chosenAt];
    const rowsDrawn = Math.ceil(this.#scroller.clientHeight / rowPx) + 2 * SPARE_ROWS;
    const first = Math.max(0, Math.min(total - rowsDrawn, Math.floor(this.#scroller.scrollTop / rowPx) - SPARE_ROWS));
    const drawn = this.#listed.slice(first, first + rowsDrawn);
    this.#body.style.setProperty('--rows-above', String(first));
    this.#body.style.setProperty('--rows-below', String(total - first - drawn.length));
    show(this.#body, ...drawn.map((market, at) => this.#rowOf(market, first + at, first + at === chosenAt)));
    this.#grid.ariaRowCount = String(total + 1);
    if (drawn[chosenAt - first]) this.#grid.setAttribute('aria-activedescendant', `market-${chosenAt}`);
    else this.#grid.removeAttribute('aria-activedescendant');
  }

  #rowOf(market: MarketSummary, at: number, isChosen: boolean): Element {
    const { venue, symbol, tradesPerSecond, lastTradedAtMs, verifiedUntilMs } = market;
    const ago = (timeMs?: number): string =>
      timeMs === undefined ? '–' : `${duration((this.#overview?.nowMs ?? 0) - timeMs)} ago`;
    const link = { href: addressOf({ ...this.#choice, market }), tabindex: -1, title: `${symbol} at ${venue}` };
    return html(
      'tr',
      { id: `market-${at}`, 'data-at': at, 'aria-rowindex': at + 2, 'aria-selected': String(isChosen) },
      html('td', {}, html('a', link, html('b', {}, symbol), ' ', html('span', { class: 'muted' }, venue))),
      html('td', {}, stateOf(market)),
      html('td', { class: 'number' }, lastPriceOf(market) ?? '–'),
      html('td', {}, ...gapsOf(market)),
      html('td', { class: 'number' }, tradesPerSecond.toFixed(1)),
      html('td', { class: 'number' }, ago(lastTradedAtMs)),
      html('td', { class: 'number' }, ago(verifiedUntilMs)),
    );
  }

  #revealChosen(): void {
    if (this.#chosenAt < 0) return;
    const [rowPx, { scrollTop, clientHeight }] = [this.#rowHeightPx, this.#scroller];
    const topPx = this.#chosenAt * rowPx;
    // The header stays in place, and takes the room of one row.
    this.#scroller.scrollTop = Math.min(topPx, Math.max(scrollTop, topPx + 2 * rowPx - clientHeight));
    this.#draw();
  }

  #sortBy(header: HTMLElement): void {
    const column = header.dataset.sort ?? '';
    this.#sort = { column, isReversed: column === this.#sort.column && !this.#sort.isReversed };
    this.#grid.querySelector('[aria-sort]')?.removeAttribute('aria-sort');
    header.ariaSort = this.#sort.isReversed === (column === 'market') ? 'descending' : 'ascending';
    this.#listFromTop();
  }

  #onClick(event: MouseEvent): void {
    // With one of these keys, the browser opens the row's link elsewhere.
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    const market = this.#listed[Number((event.target as Element).closest('tr')?.dataset.at)];
    if (!market) return;
    event.preventDefault();
    this.#grid.focus({ preventScroll: true });
    this.choose(market, false);
  }

  #onKey(event: KeyboardEvent): void {
    const [at, last] = [this.#chosenAt, this.#listed.length - 1];
    const page = Math.max(1, Math.floor(this.#scroller.clientHeight / this.#rowHeightPx) - 1);
    const targets: Partial<Record<string, number>> = {
      ArrowDown: at + 1,
      ArrowUp: at - 1,
      PageDown: at + page,
      PageUp: at - page,
      ...(event.target === this.#search ? { Enter: at } : { Home: 0, End: last }),
    };
    const target = targets[event.key];
    const market = target === undefined ? undefined : this.#listed[Math.max(0, Math.min(last, target))];
    if (!market) return;
    event.preventDefault();
    this.choose(market, event.key !== 'Enter');
  }
}

/** Venues spell a pair as BTC-USD, BTC/USD or BTCUSD, and a search for any of them finds all. */
function searchable(text: string): string {
  return text.toLowerCase().replace(/[-/_]/g, '');
}
