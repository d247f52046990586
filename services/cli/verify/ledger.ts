// Compares the gap ledger with the stored trade ids.
import { clusterIdGaps, resolveCluster } from '../../../libs/gaps/ledger/id-rows.js';
import { gapKey, hasIdRange, idCount, type IdRangeGap } from '../../../libs/gaps/ledger/rows.js';
import type { Gap } from '../../../libs/market/records/trades.js';
import { isoTime, type TimeRange } from '../../../libs/market/time.js';
import { marketKey } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { readUnfilledGaps, storedIds } from '../../../libs/questdb/queries/gaps.js';
import { readLostIdGaps } from '../../../libs/questdb/reports/rows.js';
import { GAPS } from '../../../libs/questdb/schema/tables.js';
import { plural } from '../terminal.js';
import type { Findings } from './findings.js';
import type { IdSearch } from './id-scanner.js';

/** A `lost` row of which some ids are stored after all, and the rows that should replace it. */
interface StoredButLost {
  readonly row: IdRangeGap;
  readonly corrections: Gap[];
}

/** Gives the parts of these holes whose ids are not stored, not in a dead letter, and not in an open or lost gap. */
export async function findUnnamed(database: Database, holes: readonly IdRangeGap[]): Promise<IdRangeGap[]> {
  const ledger = await readUnfilledGaps(
    database,
    holes.map(({ venue, symbol, fromMs, untilMs = fromMs }) => ({ venue, symbol, fromMs, untilMs })),
  );
  const unnamed: IdRangeGap[] = [];
  for (const hole of holes) {
    const { fromMs, untilMs = fromMs } = hole;
    const near = (ledger.get(marketKey(hole)) ?? []).filter(
      (row) => row.fromMs <= untilMs && (row.untilMs ?? Infinity) >= fromMs,
    );
    // A gap that is recorded by time, and not by ids, names every id within that time.
    if (near.some((row) => !hasIdRange(row) && row.fromMs < untilMs && (row.untilMs ?? Infinity) > fromMs)) continue;
    for (const part of subtract(hole, near.filter(hasIdRange))) {
      const resolved = await resolveCluster(storedIds(database), [part]);
      unnamed.push(...resolved.filter(hasIdRange).filter(({ status }) => status !== 'filled'));
    }
  }
  return unnamed;
}

export async function findStoredButLost(database: Database, span: TimeRange): Promise<StoredButLost[]> {
  const found: StoredButLost[] = [];
  for (const cluster of clusterIdGaps((await readLostIdGaps(database, span)).filter(hasIdRange))) {
    const corrections = await resolveCluster(storedIds(database), cluster);
    const stillLost = corrections.filter(hasIdRange).filter(({ status }) => status === 'lost');
    for (const row of cluster.filter(hasIdRange)) {
      if (subtract(row, stillLost).length > 0) found.push({ row, corrections });
    }
  }
  return found;
}

/** Checks the candidates again, and reports those that are still wrong. With `repair`, it also corrects the ledger. */
export async function confirmLedger(
  database: Database,
  { span, consecutiveIds }: IdSearch,
  candidates: { unnamed: readonly IdRangeGap[]; storedButLost: readonly IdRangeGap[] },
  findings: Findings,
  repair: boolean,
): Promise<void> {
  const candidateKeys = new Set(candidates.storedButLost.map(gapKey));
  const wrongNow = candidateKeys.size > 0 ? await findStoredButLost(database, span) : [];
  const storedButLost = wrongNow.filter(({ row }) => candidateKeys.has(gapKey(row)));
  const unnamed = await findUnnamed(database, candidates.unnamed);
  // A `lost` row is permanent, so it is written only if the venue's settings confirm that its ids are consecutive.
  const isConfigured = (hole: IdRangeGap): boolean => consecutiveIds.has(hole.venue);
  if (repair) {
    const named = unnamed.filter(isConfigured).map((hole) => ({ ...hole, openedAtMs: Date.now() }));
    await database.append(GAPS, [...storedButLost.flatMap(({ corrections }) => corrections), ...named]);
  }
  const report = (
    gap: IdRangeGap,
    kind: 'unnamed-hole' | 'stored-but-lost',
    problem: string,
    repaired: boolean,
  ): void => {
    const { venue, symbol, firstId, lastId } = gap;
    const detail = `${plural(idCount(gap), 'id')} from ${firstId} to ${lastId}: ${problem}`;
    findings.add({ kind, venue, symbol, time: isoTime(gap.fromMs), firstId, lastId, detail, repaired });
  };
  for (const hole of unnamed) {
    const hint = isConfigured(hole)
      ? ''
      : "; to repair it takes the venue's settings, which say whether its ids are consecutive";
    report(hole, 'unnamed-hole', `not stored, and in no gap${hint}`, repair && isConfigured(hole));
  }
  for (const { row } of storedButLost) report(row, 'stored-but-lost', 'named as lost, but some are stored', repair);
}

/** Gives the parts of a gap's range of ids that none of the other gaps covers. */
function subtract(gap: IdRangeGap, others: readonly IdRangeGap[]): IdRangeGap[] {
  return others.reduce((parts, other) => parts.flatMap((part) => without(part, other)), [gap]);
}

function without(gap: IdRangeGap, other: IdRangeGap): IdRangeGap[] {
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
