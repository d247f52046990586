import { type Board, sqlBoard } from './board.js';
import { limitColors, MINUTE, SECONDS, share, shownAs, wordColors } from './formats.js';
import { columns, health, type PanelSpec, stat, table } from './panels.js';
import { among, columnVariable, faults, IN_RANGE, manyOrAll, OVERLAPS_RANGE, SAMPLED, sql } from './queries.js';

const CHOSEN = `${among('venue')} AND ${among('symbol')}`;
const BARS = `{{bars_1m}} WHERE ${IN_RANGE} AND ${CHOSEN}`;
// Quotes and statistics have no history, so every reconnect loses a moment of them. The alerts leave them out too.
const GAPS = `{{gaps}} WHERE ${OVERLAPS_RANGE} AND ${CHOSEN} AND feed NOT IN ('quotes', 'stats')`;
const LETTERS = `{{dead_letters}} WHERE ${IN_RANGE} AND ${CHOSEN}`;
const IDS = '(last_id::long - first_id::long + 1)';

const COMPLETENESS = `
  SELECT venue "Venue", symbol "Symbol",
    CASE WHEN uncounted = 0 THEN stored::double / (stored + missing + set_aside) END "Complete",
    stored "Stored", missing "Missing", set_aside "Set aside", uncounted "Gaps of unknown size", seconds "Time in gaps"
  FROM (
    SELECT venue, symbol, sum(stored) stored, sum(missing) missing, sum(set_aside) set_aside, sum(uncounted) uncounted,
      sum(seconds) seconds
    FROM (
      SELECT venue, symbol, sum(trades) stored, 0L missing, 0L set_aside, 0L uncounted, 0.0 seconds FROM ${BARS}
      UNION ALL
      SELECT venue, symbol, 0L, coalesce(${IDS}, 0L), 0L, CASE WHEN ${IDS} IS NULL THEN 1L ELSE 0L END,
        (least(coalesce(until, now()), $__toTime)::long - greatest(ts, $__fromTime)::long) / 1e6
      FROM ${GAPS} AND feed = 'ticks' AND status != 'filled'
      UNION ALL
      SELECT venue, symbol, 0L, 0L, 1L, 0L, 0.0
      FROM ${LETTERS} AND feed = 'ticks' AND symbol IS NOT NULL AND resolved_at IS NULL))
  ORDER BY uncounted DESC, missing + set_aside DESC, venue, symbol`;

// The rules of libs/market/venue-bar.ts, on the exact decimals.
const DISAGREEMENTS = `
  SELECT d.ts "Minute", d.venue "Venue", d.symbol "Symbol", our_volume "Our volume", their_volume "Their volume",
    our_close "Our close", their_close "Their close",
    CASE WHEN count(g.ts) > 0 THEN 'gap' WHEN own_clock THEN 'clock, perhaps' ELSE 'unexplained' END "Cause"
  FROM (
    SELECT v.ts, v.venue, v.symbol, v.own_clock, b.volume::double our_volume, v.volume::double their_volume,
      b.close::double our_close, v.close::double their_close
    FROM (SELECT * FROM {{venue_bars_1m}} WHERE ${IN_RANGE} AND ${CHOSEN}) v
    LEFT JOIN (SELECT * FROM ${BARS}) b ON v.ts = b.ts AND v.venue = b.venue AND v.symbol = b.symbol
    WHERE CASE WHEN b.trades IS NULL THEN v.volume::double > 0 ELSE
      b.volume != v.volume OR b.close != v.close
      OR (b.open != v.open AND NOT v.opens_at_previous_close)
      OR (b.high != v.high AND NOT (v.opens_at_previous_close AND v.high = v.open AND v.open > b.high))
      OR (b.low != v.low AND NOT (v.opens_at_previous_close AND v.low = v.open AND v.open < b.low))
      OR (v.quote_volume IS NOT NULL AND b.quote_volume != v.quote_volume)
      OR (v.trades IS NOT NULL AND b.trades != v.trades) END) d
  LEFT JOIN (SELECT * FROM ${GAPS} AND feed = 'ticks' AND status != 'filled') g
    ON d.venue = g.venue AND d.symbol = g.symbol
    AND g.ts < dateadd('m', 1, d.ts) AND (g.until IS NULL OR g.until >= d.ts)
  GROUP BY d.ts, d.venue, d.symbol, our_volume, their_volume, our_close, their_close, own_clock`;

function figure(title: string, description: string, query: string): PanelSpec {
  return { title, description, width: 4, queries: [sql(query)] };
}

export function quality(): Board {
  const count = (from: string): string => faults(`SELECT count() found FROM ${from}`);
  // The sum is null, and so unknown, if there are lost gaps and none of them counts its ids.
  const lostIds = faults(
    `SELECT CASE WHEN gaps = 0 THEN 0L ELSE ids END found
    FROM (SELECT count() gaps, sum(${IDS}) ids FROM ${GAPS} AND status = 'lost')`,
  );
  const unexplained = faults(`
    SELECT CASE WHEN candles > 0 THEN minutes END found
    FROM (SELECT count() minutes FROM (${DISAGREEMENTS}) WHERE "Cause" = 'unexplained')
    CROSS JOIN (SELECT count() candles FROM {{venue_bars_1m}} WHERE ${IN_RANGE} AND ${CHOSEN})`);
  return sqlBoard('quality', 'What is stored, what is missing, and why.')
    .time({ from: 'now-24h', to: 'now' })
    .refresh('1m')
    .withVariable(manyOrAll(columnVariable('venue', ['bars_1m', 'gaps'], 'venue IS NOT NULL')))
    .withVariable(manyOrAll(columnVariable('symbol', ['bars_1m', 'gaps'], among('venue'))))
    .withPanel(stat(figure('Stored trades', 'In the range.', `SELECT sum(trades) total FROM ${BARS}`)))
    .withPanel(
      health(figure('Lost trades', 'Counted only where ids are consecutive, so there may be more.', lostIds), 1, 'red'),
    )
    .withPanel(
      health(
        figure('Lost gaps', 'Beyond what the venue would give again.', count(`${GAPS} AND status = 'lost'`)),
        1,
        'red',
      ),
    )
    .withPanel(
      health(
        figure('Open gaps', 'Still being fetched, or still growing.', count(`${GAPS} AND status = 'open'`)),
        1,
        'orange',
      ),
    )
    .withPanel(
      health(
        figure(
          'Disagreeing minutes',
          "Those that no gap or clock could explain. It needs the venue's candles.",
          unexplained,
        ),
        1,
        'orange',
      ),
    )
    .withPanel(
      health(
        figure('Unresolved letters', 'Input that is still set aside.', count(`${LETTERS} AND resolved_at IS NULL`)),
        1,
        'orange',
      ),
    )
    .withPanel(
      table({
        title: 'Completeness',
        description:
          'Stored trades over stored, missing and set aside, worst first. It is unknown if a gap has no count of ids, ' +
          'as on FI and Synthetix. A gap that reaches into the range counts with all of its ids.',
        width: 24,
        queries: [sql(COMPLETENESS)],
      })
        .overrideByName('Complete', [
          ...shownAs(share(4)),
          ...limitColors('red', 1, 'green'),
          { id: 'noValue', value: 'Unknown' },
        ])
        .overrideByName('Time in gaps', shownAs(SECONDS)),
    )
    .withPanel(
      columns({
        title: 'Gaps by start',
        description: 'Rows of the ledger. Many filled ones mean a poor link, but no loss.',
        width: 12,
        queries: [sql(`SELECT ts time, status, count() gaps FROM ${GAPS} AND ${IN_RANGE} ${SAMPLED} ORDER BY time`)],
      }).displayName('${__field.labels.status}'),
    )
    .withPanel(
      columns({
        title: 'Dead letters by stage',
        description: 'Set aside by a subscriber (decode), by a sink (validate), or on QuestDB refusing them (store).',
        width: 12,
        queries: [sql(`SELECT ts time, stage, count() letters FROM ${LETTERS} ${SAMPLED} ORDER BY time`)],
      }).displayName('${__field.labels.stage}'),
    )
    .withPanel(
      table({
        title: 'Gap ledger',
        description: 'Up to 1,000 gaps in trades, fills and orders, the unfilled ones first.',
        width: 24,
        queries: [
          sql(`
            SELECT ts "From", until "Until", venue "Venue", symbol "Symbol", feed "Feed", account "Account",
              status "Status", reason "Reason", first_id "First id", last_id "Last id", ${IDS} "Ids"
            FROM ${GAPS} ORDER BY status = 'filled', ts DESC LIMIT 1000`),
        ],
      }).overrideByName('Status', wordColors({ lost: 'red', open: 'orange', filled: 'green' })),
    )
    .withPanel(
      table({
        title: 'Disagreements with the venue',
        description:
          "The newest 1,000 minutes whose bar contradicts the venue's candle in any figure. " +
          'FI times its candles by another clock, which can move a trade into the next minute.',
        width: 24,
        queries: [sql(`${DISAGREEMENTS}\n ORDER BY "Minute" DESC LIMIT 1000`)],
      })
        .overrideByName('Minute', shownAs(MINUTE))
        .overrideByName('Cause', wordColors({ unexplained: 'red' })),
    )
    .withPanel(
      table({
        title: 'Dead letters',
        description: 'The newest 500. "tickwell dead-letters list ID" shows the payload.',
        width: 24,
        queries: [
          sql(`
            SELECT ts "Time", venue "Venue", symbol "Symbol", feed "Feed", stage "Stage", reason "Reason",
              resolved_at "Resolved", id "Id"
            FROM ${LETTERS} ORDER BY ts DESC LIMIT 500`),
        ],
      }),
    );
}
