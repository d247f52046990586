import type { MinuteBar } from './bar.js';
import { compareDecimals, type Decimal } from './decimal.js';
import type { VenueBar } from './records/trades.js';

/**
 * The names of the fields in which a venue's candle contradicts our bar. Differences that follow from the venue's own
 * way of building candles do not count.
 */
export function disagreements(ours: MinuteBar | undefined, theirs: VenueBar): string[] {
  if (ours === undefined) return theirs.volume === '0' ? [] : ['volume'];
  const opensAtPreviousClose = theirs.opensAtPreviousClose === true;
  // If a candle opens at the previous close, that price may also be its high. It is not known whether the venue counts
  // it towards the low as well, so both are accepted.
  const agrees = (field: 'high' | 'low', beyond: (order: number) => boolean): boolean =>
    ours[field] === theirs[field] ||
    (opensAtPreviousClose && theirs[field] === theirs.open && beyond(compareDecimals(theirs.open, ours[field])));
  const checks: Record<string, boolean> = {
    open: opensAtPreviousClose || ours.open === theirs.open,
    high: agrees('high', (order) => order > 0),
    low: agrees('low', (order) => order < 0),
    close: ours.close === theirs.close,
    volume: ours.volume === theirs.volume,
    quoteVolume: sameIfGiven(ours.quoteVolume, theirs.quoteVolume),
    trades: sameIfGiven(ours.trades, theirs.trades),
  };
  return Object.keys(checks).filter((field) => !checks[field]);
}

function sameIfGiven(ours: Decimal | number | undefined, theirs: Decimal | number | undefined): boolean {
  return theirs === undefined || ours === theirs;
}
