// The panels around the chart: the last two minutes, the latest trades, the ledger and the dead letters.
import type { Activity, DeadLetter, LedgerRow, MarketDetail, Trade } from './api.js';
import { byId, html, show, svg } from './dom.js';
import { count, dateAndTime, decimal, duration, moment, placesOf } from './format.js';

const ACTIVITY_HEIGHT = 100;

/** Without a detail, the panels are emptied. */
export function showDetail(detail: MarketDetail | undefined): void {
  const { trades = [], ledger = [], deadLetters = [], activity } = detail ?? {};
  const nowMs = activity?.untilMs ?? 0;
  const showList = (id: string, rows: Element[], ifEmpty: string): void => {
    show(byId(id), ...rows);
    show(byId(`no-${id}`), detail && rows.length === 0 && ifEmpty);
  };
  showList('trades', tradeRows(trades, nowMs), 'No stored trades.');
  showList(
    'ledger',
    ledger.map((gap) => ledgerRow(gap, nowMs)),
    'No gaps.',
  );
  showList(
    'dead-letters',
    deadLetters.map((letter) => deadLetterItem(letter, nowMs)),
    'None are unresolved.',
  );
  show(byId('activity'), activity && activityChart(activity));
}

function tradeRows(trades: readonly Trade[], nowMs: number): Element[] {
  const pricePlaces = placesOf(trades.map(({ price }) => price));
  const quantityPlaces = placesOf(trades.map(({ quantity }) => quantity));
  return trades.map(({ tradeId, tradedAtMs, price, quantity, side, origin }) => {
    const source = origin === 'backfill' ? ", from the venue's history" : '';
    return html(
      'tr',
      { class: origin, title: `Trade ${tradeId} at ${new Date(tradedAtMs).toISOString()}${source}` },
      html('td', { class: 'muted' }, moment(tradedAtMs, nowMs)),
      html('td', { class: side ?? 'muted' }, side ?? '–'),
      html('td', { class: `number ${side ?? ''}` }, decimal(price, pricePlaces)),
      html('td', { class: 'number' }, decimal(quantity, quantityPlaces)),
    );
  });
}

function ledgerRow(gap: LedgerRow, nowMs: number): Element {
  const { status, reason, fromMs, untilMs, firstId, lastId } = gap;
  const ids = firstId === undefined ? '' : `, ids from ${firstId}${lastId === undefined ? '' : ` to ${lastId}`}`;
  const end = untilMs === undefined ? '' : ` to ${dateAndTime(untilMs)}`;
  return html(
    'tr',
    { title: `From ${dateAndTime(fromMs)}${end} UTC${ids}` },
    html('td', {}, html('span', { class: `badge ${status}` }, status)),
    html('td', { class: 'muted' }, moment(fromMs, nowMs)),
    html('td', {}, sizeOf(gap, nowMs)),
    html('td', { class: 'muted' }, reason),
  );
}

/** The number of trades where the ids tell it, and otherwise the length of time. */
function sizeOf({ status, fromMs, untilMs, firstId = '', lastId = '' }: LedgerRow, nowMs: number): string {
  const ids = /^\d+$/.test(firstId) && /^\d+$/.test(lastId) ? BigInt(lastId) - BigInt(firstId) + 1n : 0n;
  if (ids > 0n) return count(ids, 'trade');
  if (untilMs !== undefined) return duration(Math.abs(untilMs - fromMs));
  return status === 'open' ? `${duration(nowMs - fromMs)} so far` : '–';
}

function deadLetterItem({ setAsideAtMs, feed, reason, excerpt, namesMarket }: DeadLetter, nowMs: number): Element {
  const about = `${moment(setAsideAtMs, nowMs)} · ${feed}${namesMarket ? '' : ' · market unknown'}`;
  return html(
    'li',
    {},
    html('div', { class: 'muted' }, about),
    html('div', {}, reason),
    excerpt !== '' && html('code', {}, excerpt),
  );
}

/** A bar for each second. A gap of a few seconds is a sliver among the candles, but here it can be watched. */
function activityChart({ fromMs, untilMs, seconds, gaps }: Activity): Element {
  const xOf = (timeMs: number): number => (timeMs - fromMs) / 1000;
  const most = Math.max(4, ...seconds.map(({ trades }) => trades));
  const bar = (kind: string, startMs: number, trades: number): Element => {
    const height = (0.9 * ACTIVITY_HEIGHT * trades) / most;
    return svg('rect', { class: kind, x: xOf(startMs) + 0.15, width: 0.7, y: ACTIVITY_HEIGHT - height, height });
  };
  const width = Math.floor(xOf(untilMs)) + 1;
  const chart = svg('svg', { viewBox: `0 0 ${width} ${ACTIVITY_HEIGHT}`, preserveAspectRatio: 'none' });
  chart.append(
    ...gaps.map((gap) => {
      const [x, right] = [xOf(gap.fromMs), xOf(gap.untilMs)];
      return svg('rect', { class: `gap ${gap.status}`, x, width: Math.max(0.3, right - x), height: ACTIVITY_HEIGHT });
    }),
    ...seconds.map(({ startMs, trades }) => bar('pushed', startMs, trades)),
    ...seconds.flatMap(({ startMs, backfilled }) => (backfilled > 0 ? bar('backfill', startMs, backfilled) : [])),
  );
  return chart;
}
