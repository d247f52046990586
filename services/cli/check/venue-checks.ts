import { readInstruments } from '../../../libs/capture/subscriptions/instruments.js';
import { isSelected, unlistedSymbols } from '../../../libs/capture/subscriptions/selection.js';
import { withSession } from '../../../libs/capture/transport/with-session.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import { MINUTE_MS } from '../../../libs/market/time.js';
import { chunks } from '../../../libs/runtime/collections.js';
import type { Instrument, Session } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { plural, type Progress } from '../terminal.js';
import { type CheckResult, failure } from './result.js';

/**
 * Logs in, subscribes to every configured symbol and reads every account, with as many on each socket as a subscriber
 * has.
 */
export async function checkVenue(venue: VenueConfig, progress: Progress): Promise<CheckResult[]> {
  // All sockets share one adapter, which keeps the list of instruments that the first socket reads.
  const adapter = createAdapter(venue);
  let listed: Instrument[] = [];
  const readList = async (session: Session): Promise<string> => {
    const { instruments, isListed } = await readInstruments(session, venue);
    listed = instruments;
    const list = isListed ? `lists ${plural(listed.length, 'instrument')}` : 'gives no list of instruments';
    return `${venue.credentials && session.login ? 'logged in; ' : ''}${list}`;
  };
  const connected = await attempt(venue.name, () => withSession(venue, readList, adapter));
  if (!connected.ok) return [connected];
  const results = unlistedSymbols(venue, listed).map((symbol): CheckResult => ({
    subject: `${venue.name} ${symbol}`,
    ok: false,
    detail: 'the venue does not list it',
  }));
  const onOneSocket = (work: (session: Session) => Promise<CheckResult[]>): Promise<CheckResult[]> =>
    withSession(venue, work, adapter).catch((error: unknown) => [failure(venue.name, error)]);
  const wanted = listed.filter((instrument) => isSelected(venue, instrument));
  for (const batch of chunks(wanted, venue.subscriptionsPerSocket)) {
    const subscribeAll = (session: Session): Promise<CheckResult[]> => {
      const subscribe = ({ symbol, handle }: Instrument): Promise<CheckResult> =>
        attempt(`${venue.name} ${symbol}`, async () => {
          await session.feeds.ticks?.subscribe(handle);
          progress.show(`${venue.name}: subscribed to ${symbol}`);
          return 'subscribed';
        });
      return Promise.all(batch.map(subscribe));
    };
    results.push(...(await onOneSocket(subscribeAll)));
  }
  // The socket of such a venue says nothing about its history, which can need a key of its own.
  const [first] = wanted;
  if (first && adapter.pushSocket)
    results.push(...(await onOneSocket((session) => checkHistory(venue, first, session))));
  for (const batch of chunks(venue.accounts, venue.subscriptionsPerSocket)) {
    results.push(...(await onOneSocket((session) => checkAccounts(venue, batch, session))));
  }
  return [connected, ...results];
}

async function checkHistory(venue: VenueConfig, { handle }: Instrument, session: Session): Promise<CheckResult[]> {
  const read = async (): Promise<string> => {
    const newestOnly = { span: { fromMs: Date.now(), untilMs: Date.now() }, expectedRows: 1, ids: [] };
    for await (const { historyCapacity } of session.feeds.ticks?.history?.(handle, newestOnly) ?? []) {
      if (historyCapacity) return `has only the newest ${plural(historyCapacity, 'trade')}; more need credentials`;
    }
    return 'can be read';
  };
  return [await attempt(`${venue.name} history`, read)];
}

async function checkAccounts(
  venue: VenueConfig,
  accounts: readonly string[],
  session: Session,
): Promise<CheckResult[]> {
  const results: CheckResult[] = [];
  for (const account of accounts) {
    const read = async (): Promise<string> => {
      const { fills } = session.feeds;
      await fills?.subscribe(account);
      const span = { fromMs: Date.now() - MINUTE_MS, untilMs: Date.now() };
      await fills?.history?.(account, { span, expectedRows: 1 })[Symbol.asyncIterator]().next();
      return 'its fills can be read';
    };
    results.push(await attempt(`${venue.name} account ${account}`, read));
  }
  return results;
}

function attempt(subject: string, work: () => Promise<string>): Promise<CheckResult> {
  return work().then(
    (detail) => ({ subject, ok: true, detail }),
    (error: unknown) => failure(subject, error),
  );
}
