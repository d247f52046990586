import type { Gap } from '../../market/records/trades.js';
import { MINUTE_MS } from '../../market/time.js';
import type { Clock } from '../../runtime/clock.js';
import { groupBy, removeWhere } from '../../runtime/collections.js';
import { type Checkpoint, streamKey } from '../checkpoints/checkpoint.js';
import { isNumericId } from '../position.js';
import { CHECKPOINT_GRACE_MS, isBeingRecovered, loseIfUnattended, resolveByCoverage } from './coverage.js';
import { clusterIdGaps, resolveCluster, type StoredIds } from './id-rows.js';
import { PendingResolutions } from './pending-resolutions.js';
import { gapKey, hasIdRange, idCount, isSupersededBy, searchRangeOf, SUPERSEDED } from './rows.js';
import { isCoveredBy, mergeWithoutIdRange, resolveCoveredSpan } from './span-rows.js';

/** The tables behind the ledger. A read sees every row that has been written. */
export interface LedgerStore extends StoredIds {
  /** The rows that these gaps could repeat, replace or overlap. */
  rowsAround(gaps: readonly Gap[]): Promise<Gap[]>;
  /**
   * A page of rows, newest first. Gaps in quotes and statistics are never among the lost ones, as they have no history
   * that could fill them.
   */
  rows(kind: 'open' | 'lost-without-id-range' | 'lost-ids', offset: number, limit: number): Promise<Gap[]>;
  /** A row replaces the stored one with the same key. */
  write(rows: readonly Gap[]): Promise<void>;
  /** Ticks before this time may have been dropped for their age. */
  expiryMs(): Promise<number>;
  /** Changes whenever a tick, a dead letter or a gap is stored. */
  version(): Promise<string>;
}

const ROWS_PER_REVIEW = 20_000;
const LOST_IDS_PER_REVIEW = 100;
const LONGEST_MISTIMED_RUN = 2;
const REMEMBER_RESOLUTIONS_MS = 5 * MINUTE_MS;
/** Lost spans are compared with the checkpoints for this long after any span has been reported or marked as lost. */
const WATCH_LOST_SPANS_MS = 30 * MINUTE_MS;

/**
 * The sink's half of the gap rules. A gap message says only what one subscriber knew, so this class merges the messages
 * with the stored rows and the stored ticks, and writes the rows of the ledger. Its calls must not overlap.
 */
export class Ledger {
  /** Recent `filled` and `lost` messages, to apply again if a sink that has left the group overwrites their rows. */
  readonly #recentResolutions = new Map<string, { readonly resolution: Gap; readonly atMs: number }>();
  /** Each stream's last `filled` message that says which stretch its subscriber has verified. */
  readonly #coverage = new Map<string, Gap>();
  /** Since when no subscriber has been working on an open row. */
  #idleSinceMs = new Map<string, number>();
  readonly #pending: PendingResolutions;
  #lostSpanAtMs: number;
  #lostIdsOffset = 0;
  #roundVersion = '';
  #reviewedVersion: string | undefined;

  constructor(
    private readonly store: LedgerStore,
    private readonly clock: Clock,
  ) {
    this.#pending = new PendingResolutions(clock);
    this.#lostSpanAtMs = clock.uptimeMs();
  }

  async apply(messages: readonly Gap[]): Promise<void> {
    await this.#merge(messages);
    const atMs = this.clock.uptimeMs();
    for (const message of messages) {
      this.#idleSinceMs.delete(gapKey(message));
      if (message.accountedUntilMs !== undefined) this.#coverage.set(streamKey(message), message);
      if (message.status === 'open' || this.#recentResolutions.size >= ROWS_PER_REVIEW) continue;
      this.#recentResolutions.set(gapKey(message), { resolution: message, atMs });
    }
  }

  /**
   * Checks the unfilled rows against the stored ticks again, as their records can arrive by any path. Returns true if
   * rows are left that the checkpoints might resolve.
   */
  async review(owns: (row: Gap) => boolean): Promise<boolean> {
    const nowMs = this.clock.uptimeMs();
    for (const [key, { atMs }] of this.#recentResolutions) {
      if (nowMs - atMs > REMEMBER_RESOLUTIONS_MS) this.#recentResolutions.delete(key);
    }
    await this.#checkPending();
    let open = await this.#read('open', owns);
    if (await this.#repeatResolutions(open)) open = await this.#read('open', owns);
    await this.#resolveByTicks(open, false);
    await this.#reviewLostIds(owns);
    return open.length > 0 || (await this.#read('lost-without-id-range', owns)).length > 0;
  }

  /**
   * Ends the rows that some subscriber has verified, and those that none is working on.
   * @param all Every worker's checkpoints, or nothing if the sink has no permission to read them.
   */
  async resolveByCheckpoints(all: readonly Checkpoint[] | undefined, owns: (row: Gap) => boolean): Promise<void> {
    const open = await this.#read('open', owns);
    if (!all) return this.#fillIfFirstIdStored(await this.#resolveCoveredSpans(open));
    const byStream = groupBy(all, ({ stream }) => streamKey(stream));
    const [nowMs, uptimeMs] = [this.clock.nowMs(), this.clock.uptimeMs()];
    const checkpointsOf = (row: Gap): Checkpoint[] => byStream.get(streamKey(row)) ?? [];
    const resolved: Gap[] = [];
    const idle = new Map<Gap, number>();
    for (const row of [...open, ...(await this.#read('lost-without-id-range', owns))]) {
      const covered = resolveByCoverage(row, checkpointsOf(row), nowMs);
      if (covered) resolved.push(covered);
      else if (row.status === 'open' && !isBeingRecovered(row, checkpointsOf(row), nowMs)) {
        idle.set(row, this.#idleSinceMs.get(gapKey(row)) ?? uptimeMs);
      }
    }
    this.#idleSinceMs = new Map([...idle].map(([row, sinceMs]) => [gapKey(row), sinceMs]));
    const idleMs = (row: Gap): number => uptimeMs - (idle.get(row) ?? uptimeMs);
    for (const row of await this.#resolveCoveredSpans(open.filter((each) => idleMs(each) >= CHECKPOINT_GRACE_MS))) {
      const lost = loseIfUnattended(row, checkpointsOf(row), idleMs(row), nowMs);
      if (!lost) continue;
      resolved.push(lost);
      this.#lostSpanAtMs = uptimeMs;
    }
    const idRangesToCheck = resolved.filter((row) => row.status === 'open');
    await this.store.write(resolved.filter((row) => row.status !== 'open'));
    if (idRangesToCheck.length > 0) await this.#merge(idRangesToCheck);
  }

  async #read(kind: 'open' | 'lost-without-id-range', owns: (row: Gap) => boolean): Promise<Gap[]> {
    if (kind === 'lost-without-id-range' && this.clock.uptimeMs() - this.#lostSpanAtMs > WATCH_LOST_SPANS_MS) return [];
    return (await this.store.rows(kind, 0, ROWS_PER_REVIEW)).filter(owns);
  }

  async #merge(messages: readonly Gap[]): Promise<void> {
    const stored = await this.store.rowsAround(messages);
    const expiryMs = await this.store.expiryMs();
    const rows = new Map(stored.map((row) => [gapKey(row), row]));
    let claims: Gap[] = [];
    for (const message of withSharedKeys(messages, stored)) {
      const row = rows.get(gapKey(message));
      if (!hasIdRange(message)) {
        if (!row || !hasIdRange(row)) rows.set(gapKey(message), mergeWithoutIdRange(row, message));
        if (row?.status === 'lost' || message.status === 'lost') this.#lostSpanAtMs = this.clock.uptimeMs();
        continue;
      }
      const related = (): Gap[] =>
        clusterIdGaps([message, ...rows.values(), ...claims])
          .find(([first]) => first === message)
          ?.slice(1) ?? [];
      const hasExpired = message.fromMs < expiryMs;
      // Expired ticks cannot be checked. So a `filled` message about them is believed, and a replayed `open` or `lost`
      // message does not reopen a row that is already resolved.
      if (message.reason === SUPERSEDED || (hasExpired && message.status === 'filled')) {
        const isEnded = (other: Gap): boolean =>
          isWithin(other, message) && (message.reason !== SUPERSEDED || isSupersededBy(message, other));
        const ended = [...(row ? [] : [message]), ...related().filter(isEnded)];
        claims = claims.filter((claim) => !ended.includes(claim));
        for (const other of ended) rows.set(gapKey(other), { ...other, status: 'filled', reason: message.reason });
      } else if (!hasExpired || !row || !hasIdRange(row) || related().some(({ status }) => status === 'open')) {
        claims.push(message);
      }
    }
    const claimed = new Set(claims);
    const unfilled = [...rows.values()].filter(({ status }) => status !== 'filled');
    const filled = stored.filter(({ status, reason }) => status === 'filled' && reason !== SUPERSEDED);
    const vouchedFor = new Set(
      clusterIdGaps([...filled, ...claims])
        .filter((cluster) => cluster.some(({ status }) => status === 'filled'))
        .flat(),
    );
    for (const cluster of clusterIdGaps([...unfilled, ...claims])) {
      if (!cluster.some((gap) => claimed.has(gap))) continue;
      const isVouchedFor = cluster.some((gap) => vouchedFor.has(gap));
      const resolved = await resolveCluster(this.store, cluster, { isVouchedFor });
      for (const row of resolved) rows.set(gapKey(row), row);
      for (const resolution of cluster.filter((gap) => claimed.has(gap) && needsWrongTimeRecheck(gap))) {
        if (resolved.some((row) => row.status !== 'filled' && isWithin(row, resolution))) this.#pending.add(resolution);
        else this.#pending.delete(resolution);
      }
    }
    await this.#writeChanged([...rows.values()], stored);
  }

  /** A `lost` message is not applied again, as it may have been superseded since. Its rows are only checked again. */
  async #checkPending(): Promise<void> {
    const due = this.#pending.takeDue();
    const lost = removeWhere(due, ({ status }) => status === 'lost');
    if (due.length > 0) await this.#merge(due);
    if (lost.length === 0) return;
    const isAwaited = (row: Gap): boolean => row.status === 'lost' && lost.some((message) => isWithin(row, message));
    await this.#resolveByTicks((await this.store.rowsAround(lost)).filter(isAwaited), false);
  }

  async #resolveByTicks(rows: readonly Gap[], skipsSearchIfNoneStored: boolean): Promise<void> {
    const resolved: Gap[] = [];
    for (const cluster of clusterIdGaps(rows))
      resolved.push(...(await resolveCluster(this.store, cluster, { skipsSearchIfNoneStored })));
    await this.#writeChanged(resolved, rows);
  }

  /**
   * Applies recent messages again to rows that a late write has reopened. Such a row may be a part of the message's
   * gap, with a key of its own. Returns true if there were any.
   */
  async #repeatResolutions(open: readonly Gap[]): Promise<boolean> {
    const breakOf = (gap: Gap): string => `${streamKey(gap)}/${gap.openedAtMs}`;
    const openByBreak = groupBy(open, breakOf);
    const overwritten = [...this.#recentResolutions].flatMap(([key, { resolution }]) => {
      const isResolved = (row: Gap): boolean => gapKey(row) === key || (hasIdRange(row) && isWithin(row, resolution));
      return openByBreak.get(breakOf(resolution))?.some(isResolved) ? resolution : [];
    });
    if (overwritten.length > 0) await this.#merge(overwritten);
    return overwritten.length > 0;
  }

  /** Resolves the spans that lie within their stream's last reported coverage, and returns the other rows. */
  async #resolveCoveredSpans(open: readonly Gap[]): Promise<readonly Gap[]> {
    const isCovered = (row: Gap): boolean => {
      const resolution = this.#coverage.get(streamKey(row));
      return row.firstId === undefined && resolution !== undefined && isCoveredBy(resolution, row);
    };
    const covered = open.filter(isCovered);
    if (covered.length === 0) return open;
    const around = (await this.store.rowsAround(covered)).filter(({ status }) => status === 'lost');
    const lost = groupBy(around, streamKey);
    await this.store.write(covered.map((row) => resolveCoveredSpan(row, lost.get(streamKey(row)) ?? [])));
    return open.filter((row) => !isCovered(row));
  }

  /**
   * Without the checkpoints, a gap that has no last id is filled once its first missing id is stored, as that shows
   * that some subscriber has captured it.
   */
  async #fillIfFirstIdStored(rows: readonly Gap[]): Promise<void> {
    for (const row of rows) {
      if (!isNumericId(row.firstId) || hasIdRange(row)) continue;
      const id = BigInt(row.firstId);
      const [run] = await this.store.ticks(row, searchRangeOf(row), id, id);
      if (run) await this.store.write([{ ...row, status: 'filled', lastId: row.firstId, untilMs: run.lastAtMs }]);
    }
  }

  /**
   * Checks one page of lost ids against the stored ticks. It does nothing if no tick, dead letter or gap has been
   * stored since the last full pass began.
   */
  async #reviewLostIds(owns: (row: Gap) => boolean): Promise<void> {
    if (this.#lostIdsOffset === 0) this.#roundVersion = await this.store.version();
    if (this.#roundVersion === this.#reviewedVersion) return;
    const page = await this.store.rows('lost-ids', this.#lostIdsOffset, LOST_IDS_PER_REVIEW);
    await this.#resolveByTicks(page.filter(owns), true);
    this.#lostIdsOffset = page.length < LOST_IDS_PER_REVIEW ? 0 : this.#lostIdsOffset + page.length;
    if (this.#lostIdsOffset === 0) this.#reviewedVersion = this.#roundVersion;
  }

  async #writeChanged(rows: readonly Gap[], stored: readonly Gap[]): Promise<void> {
    const before = new Map(stored.map((row) => [gapKey(row), row]));
    const fields = ['status', 'lastId', 'untilMs', 'openedAtMs'] as const;
    await this.store.write(
      rows.filter((row) => fields.some((field) => before.get(gapKey(row))?.[field] !== row[field])),
    );
  }
}

/**
 * The regular review can miss ticks with wrong times. So every `filled` message is checked again later, and so is a
 * `lost` one that names only a few ids. If a longer lost run arrives later, some of its ticks will lie within the gap's
 * times, and the review will notice.
 */
function needsWrongTimeRecheck(message: Gap): boolean {
  return (
    message.status === 'filled' ||
    (message.status === 'lost' && hasIdRange(message) && idCount(message) <= LONGEST_MISTIMED_RUN)
  );
}

function isWithin({ firstId = '0', lastId = firstId }: Gap, outer: Gap): boolean {
  return hasIdRange(outer) && BigInt(firstId) >= BigInt(outer.firstId) && BigInt(lastId) <= BigInt(outer.lastId);
}

/**
 * Gives messages about the same first id the same `fromMs`, which is part of a row's key. Two subscribers can date one
 * break differently, and rows cannot be deleted, so one of two rows would otherwise stay open for ever.
 */
function withSharedKeys(messages: readonly Gap[], stored: readonly Gap[]): Gap[] {
  const unfilled = stored.filter(({ status }) => status !== 'filled');
  const sharedMs = new Map<Gap, number>();
  for (const cluster of clusterIdGaps([...unfilled, ...messages])) {
    for (const [first, ...others] of groupBy(cluster, ({ firstId = '' }) => firstId).values()) {
      for (const other of others) sharedMs.set(other, first.fromMs);
    }
  }
  return messages.map((message) => ({ ...message, fromMs: sharedMs.get(message) ?? message.fromMs }));
}
