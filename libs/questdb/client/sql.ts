import { isoTime, mergeSpans, type Span } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import { encodeSql } from './http.js';
import { queryListLimit } from './size-limit.js';

const SPAN_BYTES = 64;
// Each span deepens an expression that QuestDB parses recursively.
const MOST_SPANS = 300;

/** The only way that text gets into SQL: /exec has no bind parameters. */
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

export function during({ fromMs, untilMs }: Span): string {
  return `ts >= ${timestamp(fromMs)} AND ts < ${timestamp(untilMs + 1)}`;
}

/** Of the ways to write several spans, only this one spares QuestDB a scan of the whole table. */
export function duringAny(spans: Iterable<Span>): string {
  const terms = mergeSpans(spans).map(({ fromMs, untilMs }) => `ts IN '${isoTime(fromMs)};${untilMs - fromMs + 1}T'`);
  return `(${terms.join(' OR ')})`;
}

export function ofMarket({ venue, symbol }: Market): string {
  return `venue = ${literal(venue)} AND symbol = ${literal(symbol)}`;
}

/** Also matches one market's symbol at another's venue, so the caller picks the rows that it asked for. */
export function ofAnyMarket(markets: readonly Market[]): string {
  const venues = literals(markets.map(({ venue }) => venue));
  return `venue IN ${venues} AND symbol IN ${literals(markets.map(({ symbol }) => symbol))}`;
}

/** The texts that `ofAnyMarket` puts into a query for a market. */
export function namesOf({ venue, symbol }: Market): string[] {
  return [venue, symbol];
}

/** Splits items so that the texts and spans that each part puts into a query fit one request. */
export function* inQuerySizedParts<Item>(
  items: Iterable<Item>,
  textsOf: (item: Item) => readonly string[],
  spanOf?: (item: Item) => Span,
): Generator<Item[]> {
  let part: Item[] = [];
  let texts = new Set<string>();
  let bytes = 0;
  let spans = 0;
  let growing: Span | undefined;
  for (const item of items) {
    if (bytes > queryListLimit.bytes || spans >= MOST_SPANS) {
      yield part;
      [part, texts, bytes, spans, growing] = [[], new Set(), 0, 0, undefined];
    }
    part.push(item);
    for (const text of textsOf(item)) {
      if (!texts.has(text)) bytes += encodedLength(text);
      texts.add(text);
    }
    const span = spanOf?.(item);
    if (!span) continue;
    if (growing && span.fromMs <= growing.untilMs + 1 && span.untilMs >= growing.fromMs) {
      growing = { fromMs: Math.min(growing.fromMs, span.fromMs), untilMs: Math.max(growing.untilMs, span.untilMs) };
    } else {
      growing = span;
      bytes += SPAN_BYTES;
      spans++;
    }
  }
  if (part.length > 0) yield part;
}

/** With its comma, and its quotes, which Node's URL parser turns into three bytes each. */
function encodedLength(text: string): number {
  return /^\w*$/.test(text) ? text.length + 7 : encodeSql(literal(text)).replaceAll("'", '%27').length + 1;
}
