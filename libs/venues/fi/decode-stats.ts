import { BadInput, quote } from '../../market/bad-input.js';
import { percentChange } from '../../market/decimal.js';
import type { Stat } from '../../market/quote-records.js';
import { readRecord } from '../../market/read-record.js';
import { DAY_MS } from '../../market/time.js';
import type { Decoded, Item } from '../contract.js';
import { asText, asTimeMs, isRecord, textOf } from '../json.js';
import { decodeRow } from '../malformed.js';
import { optionalCount, optionalDecimal, requireLikelyTime, sideOf } from '../records.js';

type Fields = Record<string, unknown>;

/** The venue's "% change" is the gap from the previous close to the open, not the move to the last price. */
export function decodeHighLow(frame: Fields, venue: string, nowMs: number): Item {
  return decodeRow(frame, { feed: 'stats', symbol: textOf(frame.security) }, () => {
    const figures = decimals(frame, {
      open: 'openingprice',
      high: 'highprice',
      low: 'lowprice',
      previousClose: 'prevcloseprice',
    });
    const { open, previousClose } = figures;
    const changePercent =
      open === undefined || previousClose === undefined ? undefined : percentChange(previousClose, open);
    return toStat(
      { venue, symbol: asText(frame.security), kind: 'highlow', atMs: nowMs, ...figures, changePercent },
      nowMs,
    );
  });
}

/** What would cross if the auction ended now. It is no trade. */
export function decodeAuction(frame: Fields, venue: string, nowMs: number): Item {
  return decodeRow(frame, { feed: 'stats', symbol: textOf(frame.security) }, () => {
    const figures = decimals(frame, {
      open: 'openingprice',
      volume: 'execqty',
      imbalance: 'imbalance',
      netChange: 'netchange',
    });
    const [symbol, atMs, imbalanceSide] = [
      asText(frame.security),
      asTimeMs(frame.time),
      sideOf(textOf(frame.imbalance_side)),
    ];
    return toStat({ venue, symbol, kind: 'auction', atMs, ...figures, imbalanceSide }, nowMs);
  });
}

/**
 * One day of `querytradesummary`: its totals, and a row for each market and each asset. The vendor's example of a busy
 * day has no `date`. It is then the day that was asked for, or else the one in which its prices were made.
 */
export function decodeSummary(day: unknown, venue: string, nowMs: number, askedDayMs?: number): Item[] {
  const fields = isRecord(day) ? day : {};
  const totals = decodeRow(day, { feed: 'stats' }, () => {
    const counts = {
      trades: optionalCount(fields.totaltrades),
      commissionTrades: optionalCount(fields.totalcommtrades),
      depositCount: optionalCount(fields.totaldeposits),
      withdrawalCount: optionalCount(fields.totalwithdraws),
    };
    const atMs = fields.date === undefined ? (askedDayMs ?? dayOfPrices(fields.details)) : dayOf(fields.date);
    return toStat({ venue, symbol: '*', kind: 'venue_day', atMs, ...counts }, nowMs);
  });
  if (totals.kind === 'malformed' || !Array.isArray(fields.details)) return [totals];
  return [totals, ...fields.details.map((detail) => decodeDetail(detail, venue, totals.timeMs, nowMs))];
}

function decodeDetail(detail: unknown, venue: string, atMs: number, nowMs: number): Item {
  const fields = isRecord(detail) ? detail : {};
  return decodeRow(detail, { feed: 'stats', symbol: textOf(fields.security) }, () => {
    const market = {
      ...decimals(fields, { open: 'openprice', high: 'highprice', low: 'lowprice', close: 'closeprice' }),
      ...decimals(fields, { volume: 'tradeqty', quoteVolume: 'tradeamount' }),
      openAtMs: asTimeMs(fields.openpricetime),
      highAtMs: asTimeMs(fields.highpricetime),
      lowAtMs: asTimeMs(fields.lowpricetime),
      closeAtMs: asTimeMs(fields.closepricetime),
    };
    const asset = decimals(fields, {
      deposits: 'totaldeposit',
      withdrawals: 'totalwithdraw',
      commission: 'commamount',
    });
    const kind = Object.values(market).some((figure) => figure !== undefined) ? 'market_day' : 'asset_day';
    return toStat({ venue, symbol: asText(fields.security), kind, atMs, ...market, ...asset }, nowMs);
  });
}

/** `20200630`. The venue does not say in which time zone its day runs. */
function dayOf(date: unknown): number {
  const iso = textOf(date)?.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3T00:00:00.000Z') ?? '';
  const timeMs = Date.parse(iso);
  if (Number.isNaN(timeMs) || new Date(timeMs).toISOString() !== iso)
    throw new BadInput(`date is ${quote(asText(date))}, not a day`);
  return timeMs;
}

/** The middle of the times is used, as it is the least likely to be moved to another day by the venue's time zone. */
function dayOfPrices(details: unknown): number {
  const timesMs = (Array.isArray(details) ? details.filter(isRecord) : [])
    .flatMap((fields) => ['open', 'high', 'low', 'close'].map((price) => asTimeMs(fields[`${price}pricetime`])))
    .filter((timeMs): timeMs is number => typeof timeMs === 'number' && timeMs > 0)
    .sort((a, b) => a - b);
  const [firstMs, lastMs] = [timesMs[0], timesMs.at(-1)];
  if (firstMs === undefined || lastMs === undefined) {
    throw new BadInput('it has no date, and no price whose time would show one; backfill asks for days by date');
  }
  return Math.floor((firstMs + lastMs) / 2 / DAY_MS) * DAY_MS;
}

function decimals<Name extends string>(fields: Fields, keys: Record<Name, string>): Record<Name, string | undefined> {
  const entries = Object.entries<string>(keys).map(([name, key]) => [name, optionalDecimal(key, fields[key])]);
  return Object.fromEntries(entries) as Record<Name, string | undefined>;
}

function toStat(fields: { readonly [Field in keyof Stat]?: unknown }, nowMs: number): Decoded {
  const record = readRecord('stats', fields, nowMs);
  requireLikelyTime(record.atMs, nowMs);
  return { kind: 'record', feed: 'stats', symbol: record.symbol, timeMs: record.atMs, record };
}
