import { percentChange } from '../../../market/decimal.js';
import type { Stat } from '../../../market/records/quotes.js';
import { DAY_MS } from '../../../market/time.js';
import { BadInput, quote } from '../../../market/validation/bad-input.js';
import { readRecord } from '../../../market/validation/read-record.js';
import type { Decoded, Item } from '../../contract.js';
import { asText, asTimeMs, fieldsOf, textOf, type Unchecked } from '../../json.js';
import { optionalCount, optionalDecimal, requirePlausibleTime, sideOf } from '../../records.js';
import { decodeRow } from '../privacy.js';
import type { AuctionPush, HighLowPush, SummaryDetail, SummaryRow } from './messages.js';

/** FI defines "% change" as the move from the previous close to the open, not to the last price. */
export function decodeHighLow(frame: Unchecked<HighLowPush>, venue: string, nowMs: number): Item {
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

export function decodeAuction(frame: Unchecked<AuctionPush>, venue: string, nowMs: number): Item {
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
 * Decodes one day into a record of its totals, and one for each market and each asset. A day may lack its `date`, as
 * one of the vendor's examples does. It then takes the date that was requested, or else the date of its prices.
 */
export function decodeSummary(day: unknown, venue: string, nowMs: number, askedDayMs?: number): Item[] {
  const fields = fieldsOf<SummaryRow>(day);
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
  const fields = fieldsOf<SummaryDetail>(detail);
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

/** Reads a date such as `20260101` as midnight UTC. The vendor does not say in which time zone its day runs. */
function dayOf(date: unknown): number {
  const iso = textOf(date)?.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3T00:00:00.000Z') ?? '';
  const timeMs = Date.parse(iso);
  if (Number.isNaN(timeMs) || new Date(timeMs).toISOString() !== iso)
    throw new BadInput(`date is ${quote(asText(date))}, not a day`);
  return timeMs;
}

/** Uses the midpoint of the prices' times, which the venue's time zone is least likely to move to another day. */
function dayOfPrices(details: unknown): number {
  const timesMs = (Array.isArray(details) ? details.map(fieldsOf<SummaryDetail>) : [])
    .flatMap((fields) =>
      [fields.openpricetime, fields.highpricetime, fields.lowpricetime, fields.closepricetime].map(asTimeMs),
    )
    .filter((timeMs): timeMs is number => typeof timeMs === 'number' && timeMs > 0)
    .sort((a, b) => a - b);
  const [firstMs, lastMs] = [timesMs[0], timesMs.at(-1)];
  if (firstMs === undefined || lastMs === undefined) {
    throw new BadInput('it has no date, and no price whose time would show one; backfill asks for days by date');
  }
  return Math.floor((firstMs + lastMs) / 2 / DAY_MS) * DAY_MS;
}

/** Reads optional decimals. `keys` maps each of our field names to the venue's. */
function decimals<Message, Name extends string>(
  fields: Message,
  keys: Record<Name, keyof Message & string>,
): Record<Name, string | undefined> {
  const entries = Object.entries<keyof Message & string>(keys).map(([name, key]) => [
    name,
    optionalDecimal(key, fields[key]),
  ]);
  return Object.fromEntries(entries) as Record<Name, string | undefined>;
}

function toStat(fields: Unchecked<Stat>, nowMs: number): Decoded {
  const record = readRecord('stats', fields, nowMs);
  requirePlausibleTime(record.atMs, nowMs);
  return { kind: 'record', feed: 'stats', symbol: record.symbol, timeMs: record.atMs, record };
}
