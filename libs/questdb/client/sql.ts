// The fragments that queries are built from.
import { isoTime, mergeSpans, type TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import { encodeSql } from './http.js';
import { queryListLimit } from './size-limit.js';

/** About how much of a URL one span of `duringAny` takes. */
const SPAN_BYTES = 64;
// Each span adds a level to an OR expression, which QuestDB parses recursively.
const MAX_SPANS = 300;

/** Quotes text for SQL. All text must go through here, because QuestDB's /exec has no bind parameters. */
export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function literals(texts: Iterable<string>): string {
  return `(${[...new Set(texts)].map(literal).join(',')})`;
}

export function identifier(name: string): string {
  return `"${name}"`;
}

/** A timestamp expression as Unix milliseconds. */
export function asMs(timestamp: string): string {
  return `${timestamp}::long/1000`;
}

export function timestamp(timeMs: number): string {
  return literal(isoTime(timeMs));
}

export function during({ fromMs, untilMs }: TimeRange): string {
  return `ts >= ${timestamp(fromMs)} AND ts < ${timestamp(untilMs + 1)}`;
}

/** A condition for several spans. With any other way of writing it, QuestDB scans the whole table. */
export function duringAny(spans: Iterable<TimeRange>): string {
  const terms = mergeSpans(spans).map(({ fromMs, untilMs }) => `ts IN '${isoTime(fromMs)};${untilMs - fromMs + 1}T'`);
  return `(${terms.join(' OR ')})`;
}

/** A condition for rows at exactly one of these times. */
export function atAnyTime(timesMs: readonly number[]): string {
  return `ts::long IN (${[...new Set(timesMs)].map(microseconds).join()})`;
}

/** The text that `atAnyTime` puts into a query for a time. */
export function microseconds(timeMs: number): string {
  return `${timeMs}000`;
}

export function ofMarket({ venue, symbol }: Market): string {
  return `venue = ${literal(venue)} AND symbol = ${literal(symbol)}`;
}

/**
 * A condition for several markets. It matches every combination of their venues and symbols, so the caller must filter
 * the rows.
 */
export function ofAnyMarket(markets: readonly Market[]): string {
  const venues = literals(markets.map(({ venue }) => venue));
  return `venue IN ${venues} AND symbol IN ${literals(markets.map(({ symbol }) => symbol))}`;
}

/** The texts that `ofAnyMarket` puts into a query for a market. */
export function namesOf({ venue, symbol }: Market): string[] {
  return [venue, symbol];
}

/**
 * Splits a list into parts that each fit into one query. `textsOf` gives the texts that an item adds to the query, and
 * `spanOf` gives its time span. A repeated text counts once, and so do consecutive spans that `duringAny` will merge.
 */
export function* inQuerySizedParts<Item>(
  items: Iterable<Item>,
  textsOf: (item: Item) => readonly string[],
  spanOf?: (item: Item) => TimeRange,
): Generator<Item[]> {
  let part: Item[] = [];
  let texts = new Set<string>();
  let bytes = 0;
  let spans = 0;
  let lastSpan: TimeRange | undefined;
  for (const item of items) {
    if (bytes > queryListLimit.bytes || spans >= MAX_SPANS) {
      yield part;
      [part, texts, bytes, spans, lastSpan] = [[], new Set(), 0, 0, undefined];
    }
    part.push(item);
    for (const text of textsOf(item)) {
      if (!texts.has(text)) bytes += encodedLength(text);
      texts.add(text);
    }
    const span = spanOf?.(item);
    if (!span) continue;
    if (lastSpan && span.fromMs <= lastSpan.untilMs + 1 && span.untilMs >= lastSpan.fromMs) {
      lastSpan = { fromMs: Math.min(lastSpan.fromMs, span.fromMs), untilMs: Math.max(lastSpan.untilMs, span.untilMs) };
    } else {
      lastSpan = span;
      bytes += SPAN_BYTES;
      spans++;
    }
  }
  if (part.length > 0) yield part;
}

/** The bytes that a text takes in a URL, with its comma and its quotes. Node encodes each quote as three bytes. */
function encodedLength(text: string): number {
  return /^\w*$/.test(text) ? text.length + 7 : encodeSql(literal(text)).replaceAll("'", '%27').length + 1;
}
