import { quantile } from './measure.js';

const EXCHANGES = { binance: 'Binance', coinbase: 'Coinbase', kraken: 'Kraken' };
const VENUES = { keyed: "AlphaPoint's numeric-keyed rows", fi: 'FI', synthetix: 'Synthetix', ...EXCHANGES };
const runsOf = (prefix, client, venues) =>
  Object.fromEntries(Object.entries(venues).map(([name, title]) => [`${prefix}-${name}`, `${client}, ${title}`]));
const VENUE_RUNS = { ...runsOf('subscriber', 'Subscriber', VENUES), ...runsOf('ccxt', 'ccxt', EXCHANGES) };

const THROUGHPUT = {
  sink: 'Sink',
  'sink-plain': 'Plain sink, no bars',
  'sink-lines': 'QuestDB taking ready-made lines',
  'sink-consume': 'kafkajs only consuming',
  'sink-replay': 'Sink, replaying stored ticks',
  'sink-late': 'Sink, 1% of ticks late',
  'sink-twice': 'Sink, every tick twice',
  'sink-symbols': 'Sink, ten times the symbols',
  'sink-long': 'Sink, ten times the backlog',
  'sink-foreign': "Sink, another producer's ticks",
  'sink-gzip': 'Sink, gzip',
  'subscriber-1': 'Subscriber, 1 trade a frame',
  'ccxt-1': 'ccxt, 1 trade a frame',
  'subscriber-gzip': 'Subscriber, gzip',
  ...VENUE_RUNS,
  'subscriber-20': 'Subscriber, 20 trades a frame',
  'ccxt-20': 'ccxt, 20 trades a frame',
  produce: 'kafkajs producing ready-made messages',
  spool: 'Subscriber, draining its spool',
};
const DELAY = {
  'delay-1000': 'Tickwell, 1,000 ticks a second',
  'delay-bare': 'Bare hop, 1,000 ticks a second',
  'delay-20000': 'Tickwell, 20,000 ticks a second, from joining the group',
};
const STORAGE = {
  'subscriber-1': 'Kafka',
  'subscriber-gzip': 'Kafka, gzip',
  'bytes-questdb': 'QuestDB',
  'bytes-parquet': 'QuestDB, Parquet',
};
const TICKS_A_YEAR = 100 * 365 * 86_400;
const STORES = {
  'store-wide': '1,000 symbols over 30 days',
  'store-long': '20 symbols over three years',
};
const STORE_WORK = {
  startMs: "The sink's start",
  backfillMs: 'A backfill of one symbol',
  statusMs: '`status`',
  verifyMs: '`verify` of a day',
  marketMs: 'The Market dashboard',
  qualityMs: 'The Data quality dashboard',
  accountMs: 'The Account dashboard',
  viewMs: "A symbol's newest ten bars of the last day, from `bars_1m_view`",
};
const BACKFILLS = {
  ...Object.fromEntries(
    Object.entries(STORES).flatMap(([name, title]) => [
      [name, `One symbol, in ${title}`],
      [`${name}-tenth`, `One symbol, in a tenth of ${title}`],
    ]),
  ),
  'store-busy-symbol': "One symbol's 14 days, in 100 busier symbols",
  'store-busy-scattered': 'Four days of one of those, and one repeat of each other',
};
const STORE_NAMES = [...Object.keys(STORES), 'store-busy'];
export const NAMES = [...Object.keys(THROUGHPUT), ...Object.keys(DELAY), 'idle', 'bytes-questdb', ...STORE_NAMES];
/** Names for `--only` that stand for several runs. */
export const GROUPS = new Map([
  ['venues', ['subscriber-1', ...Object.keys(VENUE_RUNS)]],
  ['bytes-kafka', ['subscriber-1', 'subscriber-gzip']],
  ['stores', STORE_NAMES],
]);

/** What is measured, beside what, which figure, and the bounds of the ratio (or of the figure itself). */
const TARGETS = [
  ['sink', 'sink-plain', 'rate', { least: 3 }],
  ['sink', undefined, 'megabytes', { most: 400 }],
  ['sink', 'sink-lines', 'rate', { least: 0.65 }],
  ['sink', 'sink-consume', 'rate', {}],
  ['sink-replay', 'sink', 'rate', { least: 0.75 }],
  ['sink-late', 'sink', 'rate', { least: 0.75 }],
  ['sink-twice', 'sink', 'rate', { least: 0.5 }],
  ['sink-symbols', 'sink', 'rate', { least: 0.8 }],
  ['sink-symbols', 'sink', 'megabytes', { most: 1.25 }],
  ['sink-long', 'sink', 'rate', { least: 0.8 }],
  ['sink-long', 'sink', 'megabytes', { most: 1.25 }],
  ['sink-foreign', 'sink', 'rate', { least: 0.6 }],
  ['sink-gzip', 'sink', 'rate', { least: 0.7 }],
  ['subscriber-gzip', 'subscriber-1', 'rate', { least: 0.7 }],
  ['subscriber-gzip', 'subscriber-1', 'bytes', { most: 0.25 }],
  ['bytes-parquet', 'bytes-questdb', 'bytes', {}],
  ...Object.keys(VENUES).map((name) => [`subscriber-${name}`, 'subscriber-1', 'rate', { least: 0.85 }]),
  ...Object.keys(EXCHANGES).map((name) => [`subscriber-${name}`, `ccxt-${name}`, 'rate', { least: 1.25 }]),
  ['subscriber-1', 'ccxt-1', 'rate', { least: 1.25 }],
  ['subscriber-20', 'ccxt-20', 'rate', {}],
  ['subscriber-20', 'produce', 'rate', { least: 0.75 }],
  ['subscriber-1', undefined, 'megabytes', { most: 250 }],
  ['subscriber-20', undefined, 'megabytes', { most: 250 }],
  ['spool', 'subscriber-20', 'rate', { least: 0.7 }],
  ['delay-1000', 'delay-bare', 'medianMs', { most: 2 }],
  ['delay-1000', 'delay-bare', 'p99Ms', { most: 2 }],
  ['delay-20000', undefined, 'p99Ms', { most: 500 }],
  ['idle', undefined, 'sinkPercent', { most: 1 }],
  ['idle', undefined, 'subscriberPercent', { most: 1 }],
  ...Object.keys(BACKFILLS).flatMap((name) => [
    [name, undefined, 'megabytes', { most: 400 }],
    [name, undefined, 'longestWaitMs', { most: 5000 }],
  ]),
];
const FIGURES = {
  rate: 'rate',
  bytes: 'bytes of a tick',
  megabytes: 'peak memory, MB',
  medianMs: 'median, ms',
  p99Ms: '99th percentile, ms',
  longestWaitMs: 'longest wait of a live tick, ms',
  sinkPercent: 'sink, % of a core',
  subscriberPercent: 'subscriber, % of a core',
};
const TITLES = { ...STORAGE, ...THROUGHPUT, ...DELAY, ...BACKFILLS, idle: 'Idle' };

function table(headings, rows) {
  if (rows.length === 0) return '';
  return `${[headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n\n`;
}

/** Markdown tables of each run's medians and ranges, and of the targets. `results` maps a name to its rounds. */
export function report(results) {
  const values = (name, figure) => (results.get(name) ?? []).flatMap((round) => round[figure] ?? []);
  const median = (name, figure) => quantile(values(name, figure), 0.5);
  const cell = (name, figure, digits) => (values(name, figure).length > 0 ? median(name, figure).toFixed(digits) : '');
  const ranged = (name, figure, unit) => {
    const [middle, low, high] = [0.5, 0, 1].map((share) => (quantile(values(name, figure), share) / unit).toFixed(0));
    return values(name, figure).length > 1 ? `${middle} (${low} to ${high})` : middle;
  };
  const measured = (titles) => Object.entries(titles).filter(([name]) => results.has(name));
  const throughput = measured(THROUGHPUT).map(([name, title]) => [
    title,
    ranged(name, 'rate', 1000),
    ...['ownUs', 'kafkaUs', 'questdbUs'].map((figure) => cell(name, figure, 1)),
    cell(name, 'megabytes', 0),
  ]);
  const delay = measured(DELAY).map(([name, title]) => [
    title,
    ...['medianMs', 'p99Ms', 'growthMs'].map((figure) => ranged(name, figure, 1)),
  ]);
  const storage = measured(STORAGE).map(([name, title]) => [
    title,
    cell(name, 'bytes', 1),
    ((median(name, 'bytes') * TICKS_A_YEAR) / 1e9).toFixed(0),
  ]);
  const storeWork = ([name, title]) =>
    table(
      [title, 'Whole, ms', 'A tenth, ms', 'Ratio', 'Target: 2 at most'],
      Object.entries(STORE_WORK).map(([figure, work]) => {
        const ratio = median(name, figure) / median(`${name}-tenth`, figure);
        const times = [name, `${name}-tenth`].map((each) => ranged(each, figure, 1));
        return [work, ...times, `${ratio.toFixed(2)} ×`, ratio <= 2 ? 'met' : '**missed**'];
      }),
    );
  const backfills = measured(BACKFILLS).map(([name, title]) => [
    title,
    ...['ticks', 'backfillMs', 'longestWaitMs', 'megabytes'].map((figure) => cell(name, figure, 0)),
  ]);
  const targets = TARGETS.filter(([name, beside]) => results.has(name) && (!beside || results.has(beside))).map(
    ([name, beside, figure, { least, most }]) => {
      const value = median(name, figure) / (beside ? median(beside, figure) : 1);
      const bound = least ? `${least} or more` : most ? `${most} at most` : '';
      const verdict = bound && (value >= (least ?? 0) && value <= (most ?? Infinity) ? 'met' : '**missed**');
      const what = `${TITLES[name]}: ${beside ? FIGURES[figure].replace(/, \w+$/, '') : FIGURES[figure]}`;
      return [
        what,
        TITLES[beside] ?? '',
        value >= 100 ? value.toFixed(0) : value.toFixed(2) + (beside ? ' ×' : ''),
        bound,
        verdict,
      ];
    },
  );
  return (
    table(['Run', 'Thousand messages/s', 'Own CPU, µs', 'Kafka, µs', 'QuestDB, µs', 'Peak MB'], throughput) +
    table(['From frame to queryable row', 'Median, ms', '99th percentile, ms', 'Growth over the run, ms'], delay) +
    table(['Stored in', 'Bytes of a tick', 'GB a year, at 100 ticks a second'], storage) +
    measured(STORES).map(storeWork).join('') +
    table(['Backfill', 'Ticks', 'Time, ms', 'Longest wait of a live tick, ms', 'Peak MB'], backfills) +
    table(['Measure', 'Beside', 'Result', 'Target', ''], targets)
  );
}
