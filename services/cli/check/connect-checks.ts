import { instrumentsOf } from '../../../libs/capture/subscriptions/listing.js';
import { isConfigured, unlisted } from '../../../libs/capture/subscriptions/selection.js';
import { withSession } from '../../../libs/capture/transport/with-session.js';
import type { Config, VenueConfig } from '../../../libs/config/types.js';
import { MINUTE_MS } from '../../../libs/market/time.js';
import { chunks } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { Instrument, Session } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { plural, Progress } from '../terminal.js';
import { checkKafka } from './kafka-checks.js';
import { checkQuestDb } from './questdb-checks.js';

export interface Check {
  readonly subject: string;
  readonly ok: boolean;
  /** Set if it works for now, but needs attention. It does not change the exit status. */
  readonly warning?: boolean;
  readonly detail: string;
}

/** Tries everything that the configuration names. It creates and writes nothing. */
export async function tryConnections(config: Config, { questdb }: { questdb: boolean }): Promise<Check[]> {
  const progress = new Progress();
  const checks = await Promise.all([
    checkKafka(config),
    questdb ? checkQuestDb(config.questdb) : [],
    ...config.venues.map((venue) => tryVenue(venue, progress)),
  ]);
  progress.clear();
  return checks.flat();
}

async function tryVenue(venue: VenueConfig, progress: Progress): Promise<Check[]> {
  // The connections share what the first has learnt of the instruments.
  const protocol = createAdapter(venue);
  let listed: Instrument[] = [];
  const reached = await attempt(venue.name, async () => {
    const { instruments, isListed } = await withSession(venue, (session) => instrumentsOf(session, venue), protocol);
    listed = instruments;
    const list = isListed ? `lists ${plural(listed.length, 'instrument')}` : 'gives no list of instruments';
    return `${venue.credentials ? 'logged in; ' : ''}${list}`;
  });
  if (!reached.ok) return [reached];
  const checks = unlisted(venue, listed).map((symbol): Check => ({
    subject: `${venue.name} ${symbol}`,
    ok: false,
    detail: 'the venue does not list it',
  }));
  const onOneSocket = (work: (session: Session) => Promise<Check[]>): Promise<Check[]> =>
    withSession(venue, work, protocol).catch((error: unknown) => [failure(venue.name, error)]);
  const wanted = listed.filter(({ symbol }) => isConfigured(venue, symbol));
  for (const share of chunks(wanted, venue.subscriptionsPerSocket)) {
    const subscribeAll = (session: Session): Promise<Check[]> => {
      const subscribe = ({ symbol, handle }: Instrument): Promise<Check> =>
        attempt(`${venue.name} ${symbol}`, async () => {
          await session.feeds.ticks?.subscribe(handle);
          progress.show(`${venue.name}: subscribed to ${symbol}`);
          return 'subscribed';
        });
      return Promise.all(share.map(subscribe));
    };
    checks.push(...(await onOneSocket(subscribeAll)));
  }
  for (const share of chunks(venue.accounts, venue.subscriptionsPerSocket)) {
    checks.push(...(await onOneSocket((session) => tryAccounts(venue, share, session))));
  }
  return [reached, ...checks];
}

async function tryAccounts(venue: VenueConfig, accounts: readonly string[], session: Session): Promise<Check[]> {
  const checks: Check[] = [];
  for (const account of accounts) {
    const read = async (): Promise<string> => {
      const { fills } = session.feeds;
      await fills?.subscribe(account);
      const span = { fromMs: Date.now() - MINUTE_MS, untilMs: Date.now() };
      await fills?.history?.(account, { span, expectedRows: 1 })[Symbol.asyncIterator]().next();
      return 'its fills can be read';
    };
    checks.push(await attempt(`${venue.name} account ${account}`, read));
  }
  return checks;
}

function attempt(subject: string, work: () => Promise<string>): Promise<Check> {
  return work().then(
    (detail) => ({ subject, ok: true, detail }),
    (error: unknown) => failure(subject, error),
  );
}

function failure(subject: string, error: unknown): Check {
  return { subject, ok: false, detail: describeError(error) };
}
