// The tests that every protocol must pass. Each runs on the protocol's own samples, which
// docs/adding-a-venue.md describes. Tests of optional calls cover whichever of them the session has.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { LoginRefused, Refused, Unanswered, Unavailable } from '../../../dist/libs/venues/contract.js';
import { holds } from '../../support/arbitraries.js';
import { asSent } from '../../support/capture.js';
import { openSession } from './fake-connection.js';
import { assertTakesAnything, assertWellFormed, candlesOf, mutated, readAll, recordsOf } from './helpers.js';

/** The samples' rows lie in the first minute of 2026, and the tests run two minutes later. */
const START_MS = Date.UTC(2026, 0, 1);
const NOW_MS = START_MS + 120_000;
const SPAN = { fromMs: START_MS, untilMs: START_MS + 59_999 };
const TRADING_CALL = /^(send|place|submit|add|new|create|cancel|modify|amend|replace|withdraw|transfer|retry)/i;

export function describeContract(protocol, samples) {
  const { instrument, entry = {} } = samples;
  const account = entry.accounts?.[0];
  const ofVenue = (records) => records.map((record) => ({ venue: 'v', ...record }));

  /** Opens a session that has listed its instruments. From then on, `venue.respond` can be replaced. */
  async function open() {
    const venue = { respond: samples.answer };
    const opened = openSession({ protocol: protocol.name, ...entry }, (request) => venue.respond(request), [protocol]);
    await opened.session.instruments();
    const subjectOf = (feed) => (opened.adapter.accountFeeds.includes(feed) ? account : instrument.handle);
    const feeds = [...opened.adapter.marketFeeds, ...opened.adapter.accountFeeds];
    return { ...opened, venue, subjectOf, feeds };
  }

  async function openSubscribed() {
    const opened = await open();
    for (const feed of opened.feeds) await opened.session.feeds[feed].subscribe(opened.subjectOf(feed));
    opened.connection.items.length = 0;
    return opened;
  }

  /** Every call that the session offers, by name. Those that read rows resolve to their items. */
  function callsOf({ session, feeds, subjectOf }) {
    const itemsOf = async (pages) => (await readAll(pages)).items;
    const calls = {
      ping: () => session.ping(),
      instruments: () => session.instruments(),
      login: session.login && (() => session.login()),
      candles: session.candles && (() => candlesOf(session, instrument, SPAN)),
      summaries: session.summaries && (() => session.summaries()),
      order: session.order && (() => session.order(account, instrument, samples.history.orders[0].orderId, SPAN)),
      'list reports': session.reports && (() => session.reports.list()),
      'read a report': session.reports && (() => session.reports.read('report')[Symbol.asyncIterator]().next()),
    };
    for (const name of feeds) {
      const [feed, subject] = [session.feeds[name], subjectOf(name)];
      calls[`subscribe ${name}`] = () => feed.subscribe(subject);
      calls[`history ${name}`] =
        feed.history && (() => itemsOf(feed.history(subject, { span: SPAN, expectedRows: 9 })));
      calls[`recheck ${name}`] = feed.recheck && (() => itemsOf(feed.recheck(subject, [START_MS])));
      calls[`unsubscribe ${name}`] = feed.unsubscribe && (() => feed.unsubscribe(subject));
    }
    return Object.fromEntries(Object.entries(calls).filter(([, call]) => call));
  }

  function contractTest(name, run) {
    test(name, (t) => {
      t.mock.timers.enable({ apis: ['Date'], now: NOW_MS });
      return run();
    });
  }

  describe(protocol.name, () => {
    contractTest('the session has the calls that the adapter declares', async () => {
      const { adapter, session, feeds } = await open();
      for (const feed of feeds) assert.equal(typeof session.feeds[feed]?.subscribe, 'function', feed);
      assert.deepEqual([!!session.reports, !!session.order], [!!adapter.hasReports, !!adapter.orderLookup]);
      assert.deepEqual(await session.instruments(), [instrument]);
    });

    contractTest('pushes are decoded exactly, with ids and prices that a float cannot hold', async () => {
      const { connection } = await openSubscribed();
      for (const { frame, records } of samples.pushes) {
        connection.receive(frame, NOW_MS);
        connection.items.forEach(assertWellFormed);
        assert.deepEqual(recordsOf(connection.items.splice(0)), ofVenue(records));
      }
      const digits = (text = '') => text.replace(/\D/g, '').length;
      const isLong = ({ tradeId, price }) => digits(tradeId) > 17 && digits(price) > 17;
      assert.ok(
        samples.pushes.flatMap(({ records }) => records).some(isLong),
        'no trade has an id and a price of 18 digits',
      );
    });

    contractTest('history, candles, statistics and orders are decoded exactly', async () => {
      const opened = await open();
      const calls = callsOf(opened);
      for (const feed of opened.feeds) {
        const items = await calls[`history ${feed}`]?.();
        assert.deepEqual(items && recordsOf(items), items && ofVenue(samples.history[feed]), feed);
      }
      if (calls.candles) assert.deepEqual(asSent(await calls.candles()), ofVenue(samples.candles));
      if (calls.summaries) assert.deepEqual(recordsOf(await calls.summaries()), ofVenue(samples.summaries));
      if (calls.order) assert.deepEqual(recordsOf([{ record: await calls.order() }]), ofVenue(samples.history.orders));
    });

    contractTest('a subscription delivers its snapshot before the next push, and can be repeated', async () => {
      const { session, connection, venue } = await open();
      const [push] = samples.pushes;
      venue.respond = (request) => [...samples.answer(request), push.frame];
      await session.feeds.ticks.subscribe(instrument.handle);
      assert.deepEqual(recordsOf(connection.items.splice(0)), ofVenue([...samples.snapshot, ...push.records]));
      venue.respond = samples.answer;
      await session.feeds.ticks.subscribe(instrument.handle);
      assert.deepEqual(recordsOf(connection.items), ofVenue(samples.snapshot));
    });

    contractTest('a bad trade becomes one dead letter, which can be decoded again', async () => {
      const { adapter, connection } = await openSubscribed();
      const [{ frame, records }] = samples.pushes;
      const { price } = records[0];
      connection.receive(frame.replace(price, `-${price}`), NOW_MS);
      const [letter, ...others] = connection.items;
      assert.deepEqual([letter.kind, letter.feed, letter.id], ['malformed', 'ticks', records[0].tradeId]);
      assert.deepEqual(recordsOf(others), ofVenue(records.slice(1)));
      const corrected = adapter.reread({ ...letter, payload: letter.payload.replace(`-${price}`, price) }, NOW_MS);
      assert.deepEqual(recordsOf([corrected]), ofVenue([{ ...records[0], origin: 'backfill' }]));
    });

    contractTest("a refusal rejects with the venue's words, and silence rejects too", async () => {
      for (const name of Object.keys(callsOf(await open()))) {
        for (const isSilent of [false, true]) {
          const opened = await open();
          opened.venue.respond = (request) => (isSilent ? [] : samples.refuse(request, 'not today'));
          opened.connection.ping = () => Promise.reject(new Unanswered('no pong'));
          opened.connection.sent.length = 0;
          const call = callsOf(opened)[name];
          const error = await call().then(
            () => undefined,
            (thrown) => thrown,
          );
          // Some calls need no request, and an answer to a ping proves that the socket works, whatever it says.
          if (opened.connection.sent.length === 0 || name === 'ping') continue;
          if (isSilent) assert.ok(error instanceof Unanswered || error instanceof Unavailable, `${name}: ${error}`);
          else assert.ok(error instanceof Refused && error.message.includes('not today'), `${name}: ${error}`);
        }
      }
    });

    contractTest('wrong credentials give LoginRefused', async () => {
      const opened = await open();
      if (!entry.credentials) return;
      opened.venue.respond = samples.refuseLogin;
      const calls = callsOf(opened);
      const logInAndRead = async () => (await calls.login?.(), calls['history fills']?.());
      await assert.rejects(logInAndRead(), LoginRefused);
    });

    contractTest('no frame causes any error but BadInput, or an invalid record', async () => {
      const frames = samples.pushes.map(({ frame }) => frame);
      assertTakesAnything(await openSubscribed(), mutated(fc.noBias(fc.constantFrom(...frames))));
    });

    contractTest('no reply causes a programming error, or an invalid record', async () => {
      const names = Object.keys(callsOf(await open()));
      const property = fc.asyncProperty(fc.noBias(fc.constantFrom(...names)), fc.gen(), async (name, generate) => {
        const opened = await open();
        opened.venue.respond = (request) => {
          opened.venue.respond = samples.answer;
          return samples.answer(request).map((text) => generate((it) => mutated(fc.constant(it)), text));
        };
        const call = callsOf(opened)[name];
        const result = await call().catch((error) => {
          assert.doesNotMatch(error.name, /^(Type|Range|Syntax|Reference)Error$/, error.stack);
        });
        const items = Array.isArray(result) ? result.filter(({ kind }) => kind) : [];
        [...items, ...opened.connection.items].forEach(assertWellFormed);
      });
      await holds(property, 12 * names.length);
    });

    contractTest("a truncated private frame stays off the public topic, and a login's secret is not kept", async () => {
      const { adapter, connection } = await openSubscribed();
      const letterOf = (frame) => (connection.receive(frame.slice(0, -3), NOW_MS), connection.items.pop());
      const isPrivate = ({ records }) => records.some((record) => 'account' in record);
      for (const push of samples.pushes) {
        assert.equal(
          letterOf(push.frame).feed,
          isPrivate(push) || !adapter.classifyFrame ? 'fills' : 'ticks',
          push.frame,
        );
      }
      for (const frame of samples.privateFrames ?? []) assert.equal(letterOf(frame).feed, 'fills', frame);
      for (const frame of samples.secretFrames ?? []) {
        assert.match(frame.slice(0, -3), /SECRET/);
        assert.doesNotMatch(JSON.stringify(letterOf(frame)), /SECRET/);
      }
    });

    contractTest('only the listed calls are sent, and none of them trades', async () => {
      const opened = await open();
      for (const call of Object.values(callsOf(opened))) await call();
      const sent = [...new Set(opened.connection.sent.map(samples.nameOf))];
      assert.deepEqual(sent.sort(), samples.readOnlyCalls.toSorted());
      for (const name of sent) assert.doesNotMatch(name, TRADING_CALL);
    });
  });
}
