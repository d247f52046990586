import { type Connection, Refused, Unanswered } from '../contract.js';
import { fieldsOf, membersOf, type Unchecked } from '../json.js';
import { errorTextOf } from '../malformed.js';
import { type SubscriptionAction, SubscriptionBatcher } from '../subscription-batcher.js';

/** `subscriptions` lists all of the socket's `channels`, and `error` has a `message` and perhaps a `reason`. */
export type Reply = Record<'type' | 'channels' | 'message' | 'reason', unknown>;
type Channel = Record<'name' | 'product_ids', unknown>;

const PRODUCTS_PER_REQUEST = 100;
const CHANNELS = ['matches', 'heartbeat'];

/** No reply names its request. So a request is settled by the list of products that the venue last gave. */
export class Subscriptions {
  readonly calls = new SubscriptionBatcher(PRODUCTS_PER_REQUEST, this.#send.bind(this)).calls;
  #products = new Set<unknown>();

  /**
   * @param refusals The products that are not to be asked for, and why. The venue's sessions share them, because a
   *   refusal may close the socket, and would then close every new one.
   */
  constructor(
    private readonly connection: Connection,
    private readonly refusals: Map<string, Error>,
  ) {}

  receive(reply: Unchecked<Reply>): void {
    if (reply.type === 'subscriptions') {
      const channels = membersOf(reply.channels).map(fieldsOf<Channel>);
      this.#products = new Set(membersOf(channels.find(({ name }) => name === 'matches')?.product_ids));
    }
    this.connection.handleReply('subscriptions', reply);
  }

  async #send(action: SubscriptionAction, wanted: string[]): Promise<Map<string, Error>> {
    const errors = new Map(this.refusals);
    const products = wanted.filter((id) => !errors.has(id));
    if (products.length === 0) return errors;
    const unsettled = (): string[] => products.filter((id) => this.#products.has(id) !== (action === 'subscribe'));
    const read = (reply: unknown): true | undefined => {
      const { type, message, reason } = fieldsOf<Reply>(reply);
      if (type !== 'error') return unsettled().length === 0 || undefined;
      const words = [message, reason].flatMap((text) => errorTextOf(text) ?? []).join(': ');
      // An earlier request may have earned one error for each of its bad products.
      const product = /: (\S+-\S+) is /.exec(words)?.[1];
      if (product !== undefined && !products.includes(product)) return undefined;
      const refusal = new Refused(`${action} failed: ${words}`, { mayBeTransient: product === undefined });
      if (product !== undefined) this.refusals.set(product, refusal);
      throw refusal;
    };
    const text = JSON.stringify({ type: action, product_ids: products, channels: CHANNELS });
    try {
      await this.connection.request({ name: action, key: 'subscriptions', text, read });
    } catch (error) {
      // A product that the venue silently leaves out must not fail the others.
      if (!(error instanceof Unanswered) || action !== 'subscribe') throw error;
      for (const id of unsettled()) errors.set(id, error);
    }
    return errors;
  }
}
