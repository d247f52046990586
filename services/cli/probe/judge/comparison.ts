// Lines up a market's pushes with its history, which most judgements start from.
import type { Tick } from '../../../../libs/market/records/trades.js';
import { mergeSpans, type TimeRange } from '../../../../libs/market/time.js';
import { groupBy } from '../../../../libs/runtime/collections.js';
import type { Malformed } from '../../../../libs/venues/contract.js';
import { inOrder, type Market, newPushesOf, type Push, pushesOf, type Read, ticksOf } from '../observations.js';
import { median } from './finding.js';

export interface Comparison {
  readonly market: Market;
  readonly pushes: readonly Push[];
  /** Every trade that history gave, oldest first. */
  readonly rows: readonly Tick[];
  /** The row of each push that history has. */
  readonly rowOf: ReadonlyMap<Push, Tick>;
  /** How much later history stamps a trade than its push does. */
  readonly offsetMs: number;
  /** The spans, by history's times, of which `rows` has every trade. */
  readonly covered: readonly TimeRange[];
  /** The ids of the trades that came on either path, but could not be decoded. */
  readonly undecodedIds: ReadonlySet<string>;
}

type Key = (tick: Tick) => string;

const byId: Key = ({ tradeId }) => tradeId;
const byValues: Key = ({ tradedAtMs, price, quantity }) => `${tradedAtMs} ${price} ${quantity}`;

export function stretchesOf({ polls, recent, deep }: Market): Read['stretches'] {
  return [...polls, recent, deep].flatMap((read) => read?.stretches ?? []);
}

export function compare(market: Market, undecoded: readonly Malformed[]): Comparison {
  const [pushes, stretches] = [pushesOf(market), stretchesOf(market)];
  const rows = inOrder([...stretches.flat(), ...ticksOf(market.beforeDeep)]);
  // Different trades can have the same values, so those are used only if no new trade is found by its id.
  const pairsByValues = pair(newPushesOf(market), rows, byId).length > 0 ? [] : pair(pushes, rows, byValues);
  const rowOf = new Map([...pairsByValues, ...pair(pushes, rows, byId)]);
  const offsetMs = median([...rowOf].map(([push, row]) => row.tradedAtMs - push.tradedAtMs)) ?? 0;
  // A stretch can begin or end among the trades of one millisecond.
  const spans = stretches.map((ticks) => ({
    fromMs: (ticks[0]?.tradedAtMs ?? 0) + 1,
    untilMs: (ticks.at(-1)?.tradedAtMs ?? 0) - 1,
  }));
  const covered = mergeSpans(spans.filter(({ fromMs, untilMs }) => fromMs <= untilMs));
  const undecodedIds = new Set(undecoded.flatMap(({ symbol, id }) => (symbol === market.symbol ? (id ?? []) : [])));
  return { market, pushes, rows, rowOf, offsetMs, covered, undecodedIds };
}

export function isCovered({ covered }: Comparison, { fromMs, untilMs }: TimeRange): boolean {
  return covered.some((span) => span.fromMs <= fromMs && span.untilMs >= untilMs);
}

/** Pairs each push with the row that has its key. Among several such rows, only one with its values will do. */
function pair(pushes: readonly Push[], rows: readonly Tick[], keyOf: Key): [Push, Tick][] {
  const groups = groupBy(rows, keyOf);
  const exact = new Map(rows.map((row) => [`${keyOf(row)} ${byValues(row)}`, row]));
  return pushes.flatMap((push): [Push, Tick][] => {
    const group = groups.get(keyOf(push));
    const row = group?.length === 1 ? group[0] : exact.get(`${keyOf(push)} ${byValues(push)}`);
    return row ? [[push, row]] : [];
  });
}
