import type { StreamName } from '../../gaps/checkpoints/checkpoint.js';
import type { TrackedStream } from '../../gaps/checkpoints/checkpoint-store.js';
import type { GapTracker } from '../../gaps/gap-tracker.js';
import { type Feed, type Instrument, type Item, Unavailable } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import { offerAsDeadLetter, offerItem } from '../items.js';
import { OpenOrders } from '../recovery/open-orders.js';

export type SubscriptionState = 'waiting' | 'subscribing' | 'live' | 'refused';

export interface SubscriptionListener {
  /** The subscription needs a new subscribe request. */
  onSubscribeDue(subscription: Subscription): void;
  /** A subscription has become live or has a gap, so a read of history may be due. */
  onHistoryDue(): void;
}

/**
 * The subscription to one stream: one feed of one symbol or account. It publishes the stream's rows, and tells its
 * GapTracker when rows may have been missed. It starts as `waiting`, and only these methods change its state:
 *
 *     waiting, refused -> subscribing   requested()     a subscribe request is being sent
 *     subscribing      -> live          confirmed()     the venue has accepted the request
 *     subscribing      -> refused       timedOut()      the venue has not answered it; a gap opens
 *     any state        -> refused       refused()       the venue has refused the request or the login; a gap opens
 *     any state        -> waiting       interrupt()     rows may be missed, as after a disconnect; a gap opens
 *     any state        -> waiting       unsubscribed()  it has been removed from its connection
 *
 * History is read only while it is live. Subscribing first and reading afterwards lets no row fall between the two.
 */
export class Subscription {
  readonly openOrders: OpenOrders | undefined;
  #state: SubscriptionState = 'waiting';
  #refusal: string | undefined;
  #connection: VenueConnection | undefined;
  #instrument: Instrument | undefined;
  #lastTradedAtMs: number | undefined;
  /** Set while the last subscribe request is one that timed out. It says whether the venue has pushed a row since. */
  #sinceTimeout: 'silent' | 'pushed' | undefined;

  constructor(
    readonly stream: StreamName,
    private readonly tracked: TrackedStream,
    private readonly context: CaptureContext,
    private readonly listener: SubscriptionListener,
  ) {
    this.openOrders = stream.feed === 'orders' ? new OpenOrders() : undefined;
  }

  get tracker(): GapTracker {
    return this.tracked.tracker;
  }

  get state(): SubscriptionState {
    return this.#state;
  }

  /** Why the venue last refused it. A confirmation clears this. */
  get refusal(): string | undefined {
    return this.#refusal;
  }

  /** Set while it is live. */
  get connection(): VenueConnection | undefined {
    return this.#state === 'live' ? this.#connection : undefined;
  }

  /** Unset for an account, and until the symbol has been found in the venue's instrument list. */
  get instrument(): Instrument | undefined {
    return this.#instrument;
  }

  /** The venue's time of the last pushed trade that was published. */
  get lastTradedAtMs(): number | undefined {
    return this.#lastTradedAtMs;
  }

  /** A push after a timeout shows that the venue took the request, so the retry need not wait for its backoff. */
  get mayRetryAtOnce(): boolean {
    return this.#sinceTimeout === 'pushed';
  }

  get feed(): Feed {
    return this.stream.feed;
  }

  get isAccount(): boolean {
    return this.stream.account !== undefined;
  }

  /** Its account, or else its symbol. */
  get name(): string {
    return this.stream.account ?? this.stream.symbol;
  }

  /** How requests to the venue identify the instrument or account. */
  get subject(): string {
    return this.#instrument?.handle ?? this.name;
  }

  /** @param isNewListing Whether the instrument has just appeared. It may have traded already, so a gap opens. */
  setInstrument(instrument: Instrument, isNewListing: boolean): void {
    this.#instrument = instrument;
    this.tracker.setHandle(instrument.handle);
    if (isNewListing && this.feed === 'ticks') this.interrupt('new-listing');
  }

  /** For when the venue has given the symbol to another instrument. */
  clearInstrument(): void {
    this.#instrument = undefined;
    this.interrupt('restart');
  }

  requested(): void {
    this.#state = 'subscribing';
    this.#sinceTimeout = undefined;
  }

  confirmed(connection: VenueConnection): void {
    this.#state = 'live';
    this.#refusal = undefined;
    this.#connection = connection;
    this.tracker.resume();
    this.listener.onHistoryDue();
  }

  timedOut(refusal: string): void {
    this.refused(refusal, 'refused');
    this.#sinceTimeout = 'silent';
  }

  refused(refusal: string, gapReason: 'refused' | 'login-refused'): void {
    this.#state = 'refused';
    this.#refusal = refusal;
    this.tracker.interrupt(gapReason);
  }

  interrupt(gapReason: string): void {
    this.tracker.interrupt(gapReason);
    if (this.#state === 'waiting') return;
    this.#state = 'waiting';
    this.listener.onSubscribeDue(this);
  }

  unsubscribed(): void {
    this.#state = 'waiting';
  }

  /** Publishes a row from a push or a snapshot. Returns false if it was a known repeat, or was dropped. */
  publishPush(item: Item, isSnapshot: boolean): boolean {
    if (this.#sinceTimeout === 'silent') {
      this.#sinceTimeout = 'pushed';
      this.listener.onSubscribeDue(this);
    }
    const isRepeat = isSnapshot ? !this.tracker.isNew(item) : this.tracker.isUnderFormerName(item);
    if (isRepeat || !this.#publish(item)) return false;
    if (item.kind === 'record' && 'tradedAtMs' in item.record) this.#lastTradedAtMs = item.record.tradedAtMs;
    // An account's pushes can stop unnoticed, and have fewer fields than its history. The tracker is not told of them,
    // so the next poll finds the same rows new and publishes them in full.
    if (!this.isAccount) this.tracker.onPush(item, isSnapshot);
    return true;
  }

  /** Throws Unavailable if the output has no room for the row. */
  publishFromHistory(item: Item): void {
    const { metrics, config } = this.context;
    if (!this.#publish(item)) throw new Unavailable('there is no room in the spool');
    if (item.kind === 'record') metrics.countRecords(config.name, 1);
    else metrics.malformed.inc({ venue: config.name });
  }

  /** For a row on which our own code has thrown. */
  publishDeadLetter(item: Item, error: unknown): void {
    if (!offerAsDeadLetter(this.context, item, error)) this.interrupt('spool-full');
  }

  /** A row that finds no room is dropped. The interrupt opens a gap for it, which history fills later. */
  #publish(item: Item): boolean {
    if (!offerItem(this.context, item)) {
      this.interrupt('spool-full');
      return false;
    }
    this.openOrders?.update(item);
    return true;
  }
}
