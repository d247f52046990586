import type { StreamName } from '../../gaps/checkpoint.js';
import type { TrackedStream } from '../../gaps/checkpoint-store.js';
import type { GapTracker } from '../../gaps/gap-tracker.js';
import { type Feed, type Instrument, type Item, Unavailable } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import { offerFailure, offerItem } from '../items.js';
import { OpenOrders } from '../recovery/open-orders.js';

export type SubscriptionState = 'waiting' | 'subscribing' | 'live' | 'refused';

/** One feed of one symbol or account, as it is being collected: its subscription, and the way of its rows. */
export class Subscription {
  /** Unset for an account, and until the venue's list has been read. */
  instrument: Instrument | undefined;
  readonly openOrders: OpenOrders | undefined;
  /** Called when it needs to be subscribed to. */
  onWaiting: (() => void) | undefined;
  /** Called once, when the venue next pushes a row. */
  onNextRow: (() => void) | undefined;
  #state: SubscriptionState = 'waiting';
  #refusal: string | undefined;
  #connection: VenueConnection | undefined;

  /** @param onLive Called when it has been subscribed to, so that its history can be read. */
  constructor(
    readonly stream: StreamName,
    private readonly tracked: TrackedStream,
    private readonly context: CaptureContext,
    private readonly onLive: () => void,
  ) {
    this.openOrders = stream.feed === 'orders' ? new OpenOrders() : undefined;
  }

  get tracker(): GapTracker {
    return this.tracked.tracker;
  }

  get state(): SubscriptionState {
    return this.#state;
  }

  get refusal(): string | undefined {
    return this.#refusal;
  }

  /** Set while it is live. */
  get connection(): VenueConnection | undefined {
    return this.#state === 'live' ? this.#connection : undefined;
  }

  get feed(): Feed {
    return this.stream.feed;
  }

  get isAccount(): boolean {
    return this.stream.account !== undefined;
  }

  /** Its symbol, or its account. */
  get name(): string {
    return this.stream.account ?? this.stream.symbol;
  }

  /** What the venue's requests call it. */
  get subject(): string {
    return this.instrument?.handle ?? this.name;
  }

  subscribing(): void {
    this.#state = 'subscribing';
    this.onNextRow = undefined;
  }

  confirmed(connection: VenueConnection): void {
    [this.#state, this.#refusal, this.#connection] = ['live', undefined, connection];
    this.tracker.resume();
    this.onLive();
  }

  refused(refusal: string, reason: 'refused' | 'login-refused'): void {
    [this.#state, this.#refusal] = ['refused', refusal];
    this.tracker.interrupt(reason);
  }

  interrupt(reason: string): void {
    this.tracker.interrupt(reason);
    if (this.#state === 'waiting') return;
    this.unsubscribed();
    this.onWaiting?.();
  }

  unsubscribed(): void {
    this.#state = 'waiting';
  }

  /** Takes a row that the venue pushed, or that came as the snapshot of a subscription. Says if it was published. */
  take(item: Item, isSnapshot: boolean): boolean {
    this.onNextRow?.();
    this.onNextRow = undefined;
    const isStored = isSnapshot ? !this.tracker.isNew(item) : this.tracker.isUnderFormerName(item);
    if (isStored || !this.#publish(item)) return false;
    // An account's pushes can stop unnoticed and have fewer fields, so history's copy of each is published too.
    if (!this.isAccount) this.tracker.takePush(item, isSnapshot);
    return true;
  }

  /** Throws Unavailable if there is no room for it. */
  publishFromHistory(item: Item): void {
    const { metrics, config } = this.context;
    if (!this.#publish(item)) throw new Unavailable('there is no room in the spool');
    (item.kind === 'record' ? metrics.received : metrics.setAside).inc({ venue: config.name });
  }

  /** For a row on which our own code has thrown. */
  setAside(item: Item, error: unknown): void {
    if (!offerFailure(this.context, item, error)) this.interrupt('spool-full');
  }

  /** If there is no room the row is dropped, and the stream must be subscribed to again to learn what it missed. */
  #publish(item: Item): boolean {
    if (!offerItem(this.context, item)) {
      this.interrupt('spool-full');
      return false;
    }
    this.openOrders?.see(item);
    return true;
  }
}
