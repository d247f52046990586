// Compares the model's tables with what the model venue did. It imports nothing from the product.
import { EPOCH_MS } from './virtual-time.js';

const isOf = (market, gap) => market.names.includes(gap.account ?? gap.symbol);
const seconds = (timeMs) => (timeMs === undefined ? '…' : `${((timeMs - EPOCH_MS) / 1000).toFixed(3)}s`);

export function describeGap({ status, symbol, account, fromMs, untilMs, firstId, lastId, reason }) {
  const ids = firstId === undefined ? '' : ` ids ${firstId} to ${lastId ?? '…'}`;
  return `${status} ${account ?? symbol} ${seconds(fromMs)} to ${seconds(untilMs)}${ids} (${reason})`;
}

const describeTrade = ({ id, timeMs, atMs, isDropped }) =>
  `${id} at ${atMs / 1000}s, stamped ${seconds(timeMs)}${isDropped ? ', not pushed' : ''}`;

/**
 * A span is only as exact as the times of the records at its ends. Ids that start again within a gap can pass the old
 * ones without leaving a trace, so the gap's times name the new series' trades, and the old one's higher ids.
 */
function names(market, gap, trade) {
  const errorMs = market.timeErrorMs + Math.abs(market.venue.options.historyClockMs ?? 0);
  const isInSpan = trade.clockMs >= gap.fromMs - errorMs && trade.clockMs <= gap.untilMs + errorMs;
  if (!isInSpan || gap.lastId === undefined || trade.isStray || trade.seriesFromMs > gap.fromMs) return isInSpan;
  const hasRestart = () =>
    market.trades.some(({ seriesFromMs }) => seriesFromMs > trade.clockMs && seriesFromMs <= gap.untilMs);
  if (Number(trade.id) > Number(gap.lastId)) return !trade.isPublished && hasRestart();
  return Number(trade.id) >= Number(gap.firstId);
}

/**
 * Fifty rows may be all that a venue keeps, and an exchange that is read by id gives its history's start for any lower
 * id. Only an earlier record, or the id 1, shows that the rows are the first.
 */
const mayHaveBeenCut = ({ trades, venue }) => (trades.length >= 50 || venue.isExchange) && trades[0]?.id !== '1';

/** Coinbase's history is searched by bisecting its ids, which one stray id defeats. Other trades must still be named. */
const cannotBeSearched = ({ trades, venue }) =>
  venue.options.protocol === 'coinbase' && trades.some(({ isStray }) => isStray);

/** A history that is asked by id does not show a stray id among its neighbours in time. */
const isAskedById = ({ venue }) => ['binance', 'coinbase'].includes(venue.options.protocol);

const precedesAllTrades = ({ trades, timeErrorMs }, gap) => !(trades[0]?.clockMs + timeErrorMs <= gap.fromMs);

export class Oracle {
  /** What was false at the moment when it was said. */
  falsehoods = [];
  /** All that was said of gaps, for people. */
  messages = [];
  #lostMessages = [];
  #openHoles = [];
  #handedOver = [];
  #endedAtMs = new Map();

  constructor(world) {
    this.world = world;
  }

  /** A market is owed from the first moment at which a subscriber wants it. */
  onBegin() {
    for (const market of this.world.venue.markets) market.owedFromMs ??= this.world.time.now;
  }

  onOffer(worker, topic, record) {
    const { venue, time } = this.world;
    const market = venue.markets.find((each) => isOf(each, record));
    if (topic !== 'gaps') {
      const trade = market?.trades[Number(record.price) - 100];
      if (trade) trade.isPublished = true;
      return;
    }
    this.messages.push(`${(time.now / 1000).toFixed(3)}s ${worker?.name ?? 'backfill'}: ${describeGap(record)}`);
    if (record.untilMs < record.fromMs) this.falsehoods.push(`a gap ends before it starts: ${describeGap(record)}`);
    const key = `${record.account ?? record.symbol}/${record.openedAtMs}`;
    if (record.status === 'lost') this.#lostMessages.push(record);
    if (record.status === 'open' && record.lastId !== undefined) this.#openHoles.push(record);
    if (record.reason === 'superseded' && market.names.length > 1) this.#handedOver.push({ ...record, atMs: time.now });
    if (record.status === 'open' && record.untilMs && !this.#endedAtMs.has(key)) this.#endedAtMs.set(key, time.now);
    // `backfill` compares its own clock with the subscriber's, so it needs the two to agree.
    if (!worker && this.world.workers.some(({ hasSteppedClock }) => hasSteppedClock)) return;
    if (record.status === 'filled' && record.reason !== 'superseded')
      this.#checkFilled(market, record, key, worker !== undefined);
  }

  /** When a break is called filled, every trade that it kept from all subscribers has been published. */
  #checkFilled(market, gap, key, isSubscribers) {
    if (gap.lastId !== undefined || market.timeErrorMs > 0) return;
    // In a market that had never traded, nothing can contradict an empty answer.
    if (market.venue.hasAnsweredEmpty && precedesAllTrades(market, gap)) return;
    // A subscriber that has yet to read Kafka's checkpoints does not say when its spans end.
    if (gap.firstId === undefined && !this.#endedAtMs.has(key)) return;
    const endedAtMs = market.subscribedAtMs.findLast((atMs) => atMs <= (this.#endedAtMs.get(key) ?? Infinity));
    // The end of a span is an estimate, and may reach into a later break. The hole of that break names its own trades.
    const laterHoles = this.#openHoles.filter(({ openedAtMs }) => openedAtMs > gap.openedAtMs);
    const others = [...this.#lostMessages, ...laterHoles].filter((other) => isOf(market, other));
    // A gap in ids begins after the trade with the id before its first, whatever its times say.
    const beforeAt = market.trades.findLastIndex(
      ({ id, isPublished }) => isPublished && Number(id) === gap.firstId - 1,
    );
    const missing = market.trades
      .slice(beforeAt + 1)
      .find(
        (trade) =>
          !trade.isPublished &&
          !trade.hadListeners &&
          trade.atMs >= market.owedFromMs &&
          trade.atMs < endedAtMs &&
          trade.clockMs > gap.fromMs &&
          ((isSubscribers && gap.firstId !== undefined) || trade.clockMs < gap.untilMs) &&
          !others.some((other) => names(market, other, trade)),
      );
    if (missing) this.falsehoods.push(`${describeGap(gap)} lacks ${describeTrade(missing)}`);
  }

  /**
   * A table knows a trade by its symbol. After a rename, only regular ids and an up-to-date checkpoint tell what is
   * stored under the former name. Without them a trade may be stored under both, or be called lost under one.
   */
  #isBlurredByRename(market) {
    const { hasForgottenWriter, hasDoubtedIds, venue } = this.world;
    const hasOddRecords = market.timeErrorMs > 0 || market.hasIrregularIds || venue.sharedIds;
    return market.names.length > 1 && (hasForgottenWriter || hasDoubtedIds || hasOddRecords);
  }

  /** What follows the start of a gap that is open at a rename may be read again under the new name. */
  #followsHandedOverGap(market, trade) {
    return this.#handedOver.some((gap) => isOf(market, gap) && trade.clockMs >= gap.fromMs && trade.atMs <= gap.atMs);
  }

  judge() {
    const { venue, sink } = this.world;
    const open = sink.rows().filter(({ status }) => status === 'open');
    return [
      ...this.falsehoods,
      ...open.map((gap) => `a gap has not ended: ${describeGap(gap)}`),
      ...venue.markets.flatMap((market) => this.#judgeMarket(market)),
    ];
  }

  #judgeMarket(market) {
    const { sink, venue, unverifiedAtMs } = this.world;
    const violations = [];
    const isBlurred = this.#isBlurredByRename(market);
    const counts = new Map();
    const records = [
      ...market.names.flatMap((name) => sink.ticksOf(name)),
      ...sink.letters.filter((each) => isOf(market, each)),
    ];
    for (const { price, tradeId } of records) {
      const trade = market.trades[Number(price) - 100];
      if (trade?.id !== tradeId) violations.push(`${market.symbol}: trade ${tradeId} was invented`);
      counts.set(trade, (counts.get(trade) ?? 0) + 1);
    }
    const lost = sink.rows().filter((gap) => gap.status === 'lost' && isOf(market, gap));
    const offered = new Set(venue.options.hasForeignHistory || cannotBeSearched(market) ? [] : market.history);
    const keepsAll =
      offered.size === market.trades.length && !(venue.options.protocol === 'synthetix' && offered.size > 100);
    const reachable =
      venue.options.protocol === 'synthetix' && !market.isAccount ? new Set([...offered].slice(-100)) : offered;
    for (const trade of market.trades) {
      const count = counts.get(trade) ?? 0;
      if (count > 1 && !isBlurred && !this.#followsHandedOverGap(market, trade)) {
        violations.push(`${market.symbol}: stored twice: ${describeTrade(trade)}`);
      }
      if (count > 0 || !(trade.atMs >= market.owedFromMs)) continue;
      const isUnverified =
        (trade.isDropped || trade.atMs < market.subscribedAtMs[0]) && unverifiedAtMs.some((atMs) => atMs >= trade.atMs);
      // Nothing can show a trade that was not pushed, and that history dropped at once when the ids started again.
      if (trade.isDropped && trade.isWiped) continue;
      if (trade.isStray && isAskedById(market) && (trade.isDropped || !trade.hadListeners)) continue;
      if (reachable.has(trade)) violations.push(`${market.symbol}: history has ${describeTrade(trade)}`);
      else if (!isUnverified && !lost.some((gap) => names(market, gap, trade))) {
        violations.push(`${market.symbol}: nothing names ${describeTrade(trade)}`);
      }
    }
    const hasSeveral = this.world.workers.length > 1;
    // A span that no record precedes starts by its subscriber's clock, so another subscriber cannot vouch for it.
    // One that has lost its disk counts as another.
    const isStartUnprovable = mayHaveBeenCut(market) || hasSeveral || this.world.workers[0].hasLostDisk;
    // Shared ids look like missing ones at first, and a subscriber that has lost some vouches for no span before them.
    // That decides a span which another subscriber has left behind, or which a kill has kept out of the checkpoint.
    const mayBeAbandoned = hasSeveral || this.world.workers[0].wasKilled;
    const isExcused = ({ firstId }) => isBlurred || (venue.sharedIds && (firstId !== undefined || mayBeAbandoned));
    for (const gap of lost.filter((each) => !isExcused(each))) {
      const isStored = (trade) =>
        counts.has(trade) && !trade.isStray && trade.timeMs >= sink.expiryMs && names(market, gap, trade);
      if (gap.lastId !== undefined && !market.hasIrregularIds && market.trades.some(isStored)) {
        violations.push(`${describeGap(gap)} has stored ids`);
      } else if (keepsAll && !(precedesAllTrades(market, gap) && isStartUnprovable))
        violations.push(`history has all of ${describeGap(gap)}`);
    }
    return violations.slice(0, 3);
  }
}
