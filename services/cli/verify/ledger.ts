import type { VenueConfig } from '../../../libs/config/types.js';
import { clusterIdGaps, judgeCluster } from '../../../libs/gaps/ledger/id-rows.js';
import { gapKey, idCount, type IdGap, isIdGap } from '../../../libs/gaps/ledger/rows.js';
import type { Gap } from '../../../libs/market/records.js';
import { isoTime, type Span } from '../../../libs/market/time.js';
import { marketKey } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { during } from '../../../libs/questdb/client/sql.js';
import { readUnfilledGaps, storedIds } from '../../../libs/questdb/queries/stored-gaps.js';
import { GAPS } from '../../../libs/questdb/schema/tables.js';
import { plural } from '../terminal.js';
import type { Findings } from './findings.js';

/** The runs of ids in these holes that are neither stored, nor set aside, nor in an unfilled gap. */
export async function findUnnamed(database: Database, holes: readonly IdGap[]): Promise<IdGap[]> {
  const ledger = await readUnfilledGaps(
    database,
    holes.map(({ venue, symbol, fromMs, untilMs = fromMs }) => ({ venue, symbol, fromMs, untilMs })),
  );
  const unnamed: IdGap[] = [];
  for (const hole of holes) {
    const { fromMs, untilMs = fromMs } = hole;
    const near = (ledger.get(marketKey(hole)) ?? []).filter(
      (row) => row.fromMs <= untilMs && (row.untilMs ?? Infinity) >= fromMs,
    );
    if (near.some((row) => !isIdGap(row) && row.fromMs < untilMs && (row.untilMs ?? Infinity) > fromMs)) continue;
    let rest = [hole];
    for (const row of near.filter(isIdGap)) rest = rest.flatMap((part) => without(part, row));
    for (const part of rest) {
      const judged = await judgeCluster(storedIds(database), [part], false);
      unnamed.push(...judged.filter(isIdGap).filter(({ status }) => status !== 'filled'));
    }
  }
  return unnamed;
}

/** The rows that would replace the lost gaps in the span that hold stored ids, each with the row that is wrong. */
export async function findStoredButLost(database: Database, span: Span): Promise<{ row: IdGap; verdict: Gap[] }[]> {
  const where = `WHERE status = 'lost' AND last_id IS NOT NULL AND ${during(span)}`;
  const lost = (await database.select(GAPS, where)).filter(isIdGap);
  const found: { row: IdGap; verdict: Gap[] }[] = [];
  for (const cluster of clusterIdGaps(lost)) {
    const verdict = await judgeCluster(storedIds(database), cluster, false);
    const stillLost = verdict.filter(isIdGap).filter(({ status }) => status === 'lost');
    for (const row of cluster.filter(isIdGap)) {
      const rest = stillLost.reduce((parts, other) => parts.flatMap((part) => without(part, other)), [row]);
      if (rest.length > 0) found.push({ row, verdict });
    }
  }
  return found;
}

/** Reports the faults of the ledger that are still there. To repair one is to make the ledger say what is so. */
export async function confirmLedger(
  database: Database,
  suspects: { unnamed: readonly IdGap[]; storedButLost: readonly IdGap[]; span: Span },
  findings: Findings,
  repair: boolean,
  venues: readonly VenueConfig[],
): Promise<void> {
  const suspected = new Set(suspects.storedButLost.map(gapKey));
  const stillWrong = suspected.size > 0 ? await findStoredButLost(database, suspects.span) : [];
  const storedButLost = stillWrong.filter(({ row }) => suspected.has(gapKey(row)));
  const unnamed = await findUnnamed(database, suspects.unnamed);
  // A lost row is for good, so it is never written on a guess that the venue's ids are consecutive.
  const isSure = (hole: IdGap): boolean => venues.some(({ name }) => name === hole.venue);
  if (repair) {
    const named = unnamed.filter(isSure).map((hole) => ({ ...hole, openedAtMs: Date.now() }));
    await database.append(GAPS, [...storedButLost.flatMap(({ verdict }) => verdict), ...named]);
  }
  const report = (
    gap: IdGap,
    kind: 'unnamed-hole' | 'stored-but-lost',
    words: string,
    repaired: boolean = repair,
  ): void => {
    const { venue, symbol, firstId, lastId } = gap;
    const detail = `${plural(idCount(gap), 'id')} from ${firstId} to ${lastId}: ${words}`;
    findings.add({ kind, venue, symbol, time: isoTime(gap.fromMs), firstId, lastId, detail, repaired });
  };
  for (const hole of unnamed) {
    const doubt = isSure(hole)
      ? ''
      : "; to repair it takes the venue's settings, which say whether its ids are consecutive";
    report(hole, 'unnamed-hole', `not stored, and in no gap${doubt}`, repair && isSure(hole));
  }
  for (const { row } of storedButLost) report(row, 'stored-but-lost', 'named as lost, but some are stored');
}

function without(gap: IdGap, other: IdGap): IdGap[] {
  const [first, last, otherFirst, otherLast] = [
    BigInt(gap.firstId),
    BigInt(gap.lastId),
    BigInt(other.firstId),
    BigInt(other.lastId),
  ];
  if (otherLast < first || otherFirst > last) return [gap];
  return [
    ...(first < otherFirst ? [{ ...gap, lastId: String(otherFirst - 1n) }] : []),
    ...(otherLast < last ? [{ ...gap, firstId: String(otherLast + 1n) }] : []),
  ];
}
