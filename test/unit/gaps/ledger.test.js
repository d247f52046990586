import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { resolveCluster, resolveIdGaps } from '../../../dist/libs/gaps/ledger/id-rows.js';
import { Ledger as RealLedger } from '../../../dist/libs/gaps/ledger/ledger.js';
import { isCoveredBy, mergeWithoutIdRange, resolveCoveredSpan } from '../../../dist/libs/gaps/ledger/span-rows.js';
import { isNumericId } from '../../../dist/libs/gaps/position.js';

const RUNS = { seed: 4, numRuns: 800 };
const MARKET = { venue: 'v', symbol: 's', feed: 'ticks', reason: 'disconnected' };

const timeOf = (id) => 1_700_000_000_000 + id * 1000;
const idsIn = ({ firstId, lastId }) => Array.from({ length: lastId - firstId + 1 }, (_, at) => Number(firstId) + at);
const ascending = (ids) => [...ids].sort((a, b) => a - b);

function runsOf(ids) {
  const runs = [];
  for (const id of ascending(ids)) {
    if (!ids.has(id - 1)) runs.push({ first: BigInt(id), firstAtMs: timeOf(id) });
    Object.assign(runs.at(-1), { last: BigInt(id), lastAtMs: timeOf(id) });
  }
  return runs;
}

/** The table as a sink keeps it: rows are replaced by key and never deleted. */
class Ledger {
  rows = new Map();
  stored = new Set();

  resolve(...messages) {
    const unfilled = [...this.rows.values()].filter(({ status }) => status !== 'filled');
    for (const row of resolveIdGaps([...unfilled, ...messages], runsOf(this.stored))) {
      this.rows.set(`${row.fromMs}/${row.firstId}`, row);
    }
  }

  ids(wanted) {
    return ascending([...this.rows.values()].filter(({ status }) => status === wanted).flatMap(idsIn));
  }
}

const id = fc.integer({ min: 1, max: 30 });
const claim = fc.tuple(id, id, fc.constantFrom('open', 'filled', 'lost')).map(([a, b, status]) => {
  const [first, last] = ascending([a, b]);
  const times = { fromMs: timeOf(first - 1), untilMs: timeOf(last + 1) };
  return { ...MARKET, ...times, firstId: String(first), lastId: String(last), status };
});
const events = fc.array(fc.oneof(claim, id, id), { maxLength: 30, size: 'max' });

function play(all, afterEach = () => {}) {
  const ledger = new Ledger();
  const claims = [];
  for (const event of all) {
    if (typeof event === 'number') ledger.stored.add(event);
    else claims.push(event);
    ledger.resolve(...(typeof event === 'number' ? [] : [event]));
    afterEach(ledger, claims);
  }
  return { ledger, claims };
}

test('unfilled rows partition the missing ids, and an id is lost if any message said so', () => {
  const property = fc.property(events, (all) => {
    play(all, (ledger, claims) => {
      const missing = (some) => ascending(new Set(some.flatMap(idsIn))).filter((each) => !ledger.stored.has(each));
      const lost = missing(claims.filter(({ status }) => status === 'lost'));
      assert.deepEqual(ledger.ids('lost'), lost);
      assert.deepEqual(
        ledger.ids('open'),
        missing(claims).filter((each) => !lost.includes(each)),
      );
      for (const row of ledger.rows.values()) {
        if (row.status === 'filled') assert.ok(idsIn(row).every((each) => ledger.stored.has(each)));
        else assert.ok(row.fromMs <= timeOf(Number(row.firstId)) && timeOf(Number(row.lastId)) <= row.untilMs);
      }
    });
  });
  fc.assert(property, RUNS);
});

test('a review, a repeat and a replay change no verdict on ids, and a second replay changes no row', () => {
  const property = fc.property(events, (all) => {
    const { ledger, claims } = play(all);
    const verdicts = () => [ledger.ids('open'), ledger.ids('lost')];
    const [rows, before] = [structuredClone(ledger.rows), verdicts()];
    ledger.resolve();
    assert.deepEqual(ledger.rows, rows);
    // A first replay may add a `filled` row, for a message that another's row had spoken for.
    for (const message of claims) {
      ledger.resolve(message);
      assert.deepEqual(verdicts(), before);
    }
    const replayed = structuredClone(ledger.rows);
    for (const message of claims) ledger.resolve(message);
    assert.deepEqual(ledger.rows, replayed);
  });
  fc.assert(property, RUNS);
});

test('only plain whole numbers that fit a LONG are counted', () => {
  assert.deepEqual(['0', '7', '9'.repeat(18)].map(isNumericId), [true, true, true]);
  assert.deepEqual(['', '07', '-1', '1e3', '1.0', '9'.repeat(19), undefined].filter(isNumericId), []);
});

/** What a subscriber says of the nth break after one trade: open, open with its end, and the verdict. */
function breakMessages(verdict, nth) {
  const opened = { ...MARKET, fromMs: timeOf(0), openedAtMs: timeOf(10 * nth + 1), status: 'open' };
  const ended = { ...opened, untilMs: timeOf(10 * nth + 5) };
  return [opened, ended, { ...ended, status: verdict }];
}

const verdicts = fc.array(fc.constantFrom('filled', 'lost'), { minLength: 1, maxLength: 4 });
const resolveAll = (messages, row) => messages.reduce(mergeWithoutIdRange, row);

test("breaks with no trade between them end in the last one's verdict, whatever is repeated", () => {
  const property = fc.property(verdicts, fc.array(fc.nat()), (all, repeats) => {
    const messages = all.flatMap(breakMessages);
    const row = resolveAll(messages);
    assert.deepEqual(row, messages.at(-1));
    for (const at of repeats) assert.deepEqual(mergeWithoutIdRange(row, messages[at % messages.length]), row);
  });
  fc.assert(property, RUNS);
});

test('open never replaces lost, and the order of verdicts on a span does not matter', () => {
  const shuffled = verdicts.chain((all) => {
    const messages = all.flatMap(breakMessages);
    return fc.tuple(fc.constant(messages), fc.shuffledSubarray(messages, { minLength: messages.length }));
  });
  const property = fc.property(shuffled, ([messages, mixed]) => {
    let row;
    for (const message of mixed) {
      const next = mergeWithoutIdRange(row, message);
      if (row?.status === 'lost') assert.notEqual(next.status, 'open');
      row = next;
    }
    assert.deepEqual(row, messages.at(-1));
  });
  fc.assert(property, RUNS);
});

test('a new break opens a filled span again, and a backfill fills a lost one for good', () => {
  const [opened] = breakMessages('lost', 1);
  assert.deepEqual(resolveAll([...breakMessages('filled', 0), opened]), opened);

  const [, ended, whole] = breakMessages('lost', 0);
  const lost = { ...whole, untilMs: timeOf(2) };
  const filled = { ...lost, status: 'filled' };
  assert.deepEqual(resolveAll([ended, lost, filled]), filled);
  assert.deepEqual(mergeWithoutIdRange(filled, lost), filled);
  assert.deepEqual(resolveAll([ended, lost, filled], filled), filled);
});

test('a verdict accounts for the open spans that lie within what its sender has followed', () => {
  const verdict = { ...MARKET, status: 'filled', accountedFromMs: 40_000, accountedUntilMs: 80_000 };
  const isAccounted = (row) => isCoveredBy(verdict, { ...MARKET, fromMs: 50_000, openedAtMs: 60_000, ...row });
  for (const row of [{}, { fromMs: 40_000 }, { untilMs: 85_000 }]) assert.equal(isAccounted(row), true);
  for (const row of [{ fromMs: 39_999 }, { openedAtMs: 80_000 }, { openedAtMs: undefined }, { untilMs: 85_001 }]) {
    assert.equal(isAccounted(row), false);
  }
  assert.equal(isCoveredBy({ ...MARKET, status: 'filled' }, { ...MARKET, fromMs: 50, openedAtMs: 60 }), false);
});

test('a span that is accounted for is lost as far as lost rows reach into it, and otherwise filled', () => {
  const row = { ...MARKET, fromMs: 50, openedAtMs: 60, status: 'open' };
  const verdictBeside = (...spans) => {
    const { status, untilMs } = resolveCoveredSpan(
      row,
      spans.map(([fromMs, untilMs]) => ({ fromMs, untilMs })),
    );
    return [status, untilMs];
  };
  assert.deepEqual(verdictBeside(), ['filled', 60]);
  assert.deepEqual(verdictBeside([40, 50], [61, 70]), ['filled', 60]);
  assert.deepEqual(verdictBeside([40, 52], [53, 55]), ['lost', 55]);
  assert.deepEqual(verdictBeside([58, 70]), ['lost', 60]);
});

test('a span that a long-running sink has itself called lost is filled when a subscriber verifies it', async () => {
  let uptimeMs = 0;
  let row = { ...MARKET, status: 'open', fromMs: timeOf(1), untilMs: timeOf(5), openedAtMs: timeOf(1) };
  const store = {
    rows: async (kind) => ((kind === 'open' ? 'open' : 'lost') === row.status ? [row] : []),
    write: async ([written]) => (row = written ?? row),
  };
  const ledger = new RealLedger(store, { nowMs: () => timeOf(5) + uptimeMs, uptimeMs: () => uptimeMs });
  const passMinutes = (minutes, checkpoints) => {
    uptimeMs += minutes * 60_000;
    return ledger.resolveByCheckpoints(checkpoints, () => true);
  };
  await passMinutes(60, []);
  await passMinutes(16, []);
  assert.equal(row.status, 'lost');

  const verified = { verifiedFromMs: timeOf(0), verifiedUntilMs: timeOf(9), verifiedAtMs: timeOf(9) };
  await passMinutes(1, [{ stream: MARKET, sinceMs: timeOf(0), savedAtMs: timeOf(9), gaps: [], ...verified }]);
  assert.equal(row.status, 'filled');
});

test('the missing part of a lost gap is lost again after a sink that has left the group reopens it', async () => {
  const rows = new Map();
  const store = {
    rowsAround: async () => [...rows.values()],
    rows: async (kind) => [...rows.values()].filter(({ status }) => status === kind),
    write: async (written) => written.forEach((row) => rows.set(`${row.fromMs}/${row.firstId}`, row)),
    ticks: async (_, { fromMs, untilMs }) =>
      runsOf(new Set([9, 10, 11, 12].filter((each) => timeOf(each) >= fromMs && timeOf(each) <= untilMs))),
    deadLetters: async () => [],
    expiryMs: async () => 0,
    version: async () => '1',
  };
  const ledger = new RealLedger(store, { nowMs: () => timeOf(99), uptimeMs: () => 0 });
  const gap = { ...MARKET, fromMs: timeOf(9), untilMs: timeOf(31), firstId: '10', lastId: '30', openedAtMs: timeOf(9) };
  await ledger.apply([{ ...gap, status: 'open' }]);
  const staleRows = [...rows.values()];
  await ledger.apply([{ ...gap, status: 'lost' }]);
  await store.write(staleRows);
  await ledger.review(() => true);
  assert.deepEqual(
    [...rows.values()].map(({ status, firstId, lastId }) => [status, firstId, lastId]),
    [
      ['filled', '10', '12'],
      ['lost', '13', '30'],
    ],
  );
});

test('ticks of a later series of ids do not fill a lost gap that has the same ids', async () => {
  const LATER_MS = 600_000;
  const runs = [
    ...runsOf(new Set([9, 31])),
    { first: 15n, last: 20n, firstAtMs: timeOf(15) + LATER_MS, lastAtMs: timeOf(20) + LATER_MS },
  ];
  const stored = {
    ticks: async (_, { fromMs, untilMs }) =>
      runs.filter(({ firstAtMs }) => firstAtMs >= fromMs && firstAtMs <= untilMs),
    deadLetters: async () => [],
  };
  const gap = { ...MARKET, status: 'lost', fromMs: timeOf(9), untilMs: timeOf(31), firstId: '10', lastId: '30' };
  assert.deepEqual(await resolveCluster(stored, [gap]), [gap]);
});
