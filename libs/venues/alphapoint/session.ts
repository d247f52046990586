import { createHmac } from 'node:crypto';
import type { VenueBar } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import { BadInput } from '../../market/validation/bad-input.js';
import {
  type Connection,
  type Instrument,
  LoginRefused,
  type OnUnread,
  type Session,
  Unsupported,
} from '../contract.js';
import { parseExactly } from '../json.js';
import { errorTextOf } from '../malformed.js';
import { Fills } from './account/calls.js';
import { Candles } from './candles.js';
import type { Catalogue } from './catalogue.js';
import { isPublicRow, lowerCaseFields } from './decode.js';
import { Caller, CallFailed, parseFrame, sequenceOf, toJson } from './frames.js';
import { ERROR, EVENT, type Frame, type LoginReply, REPLY } from './messages.js';
import type { AlphaPointConfig } from './settings.js';
import { scanTrades } from './trade-scanner.js';
import { Trades } from './trades.js';

/** A login that gets "not authorized", "invalid request", "operation failed" or "not found" would only fail again. */
const FINAL_CODES = ['20', '100', '101', '104'];

/** One socket to an AlphaPoint gateway. It carries public data and, after a login, account data too. */
export class AlphaPointSession implements Session {
  readonly feeds: { readonly ticks: Trades; readonly fills: Fills };
  readonly #caller: Caller;
  readonly #candles: Candles;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly connection: Connection,
    private readonly catalogue: Catalogue,
  ) {
    const caller = (this.#caller = new Caller(connection));
    this.#candles = new Candles(config, caller);
    this.feeds = {
      ticks: new Trades(config, caller, connection, catalogue.symbols),
      fills: new Fills(config, caller, connection, catalogue),
    };
  }

  receive(text: string, nowMs: number): void {
    const trades = scanTrades(text, this.config.name, this.catalogue.symbols, nowMs);
    if (trades) return this.connection.deliver(trades);
    const frame = parseFrame(text);
    // The gateway numbers events with a counter of its own, so an event's `i` can equal that of a pending request.
    if (frame.m === REPLY || frame.m === ERROR) this.#caller.onReply(frame, nowMs);
    else if (frame.m === EVENT) this.#onEvent(frame, nowMs);
  }

  keyOf(frame: string): string | undefined {
    return sequenceOf(frame);
  }

  async login(): Promise<void> {
    const { apiKey = '', apiSecret = '', userId = '' } = this.config.credentials ?? {};
    const nonce = String(Date.now());
    const signature = createHmac('sha256', apiSecret)
      .update(nonce + userId + apiKey)
      .digest('hex');
    const request = { APIKey: apiKey, Signature: signature, UserId: userId, Nonce: nonce };
    const answered = this.#caller.call('AuthenticateUser', toJson(request), lowerCaseFields<LoginReply>);
    const reply = await answered.catch((error: unknown) => {
      const isFinal = error instanceof Unsupported || (error instanceof CallFailed && FINAL_CODES.includes(error.code));
      throw isFinal ? new LoginRefused(error.message) : error;
    });
    if (reply.locked === true) throw new LoginRefused("the user is locked; the venue's administrator must unlock it");
    // With a second factor pending, `Authenticated` is true although the login is not finished.
    if (reply.requires2fa === true)
      throw new LoginRefused('the venue asks for a second factor, which an API key avoids');
    if (reply.authenticated !== true)
      throw new LoginRefused(errorTextOf(reply.errormsg) ?? 'the API key was not accepted');
  }

  async ping(): Promise<void> {
    await this.#caller.call('Ping', toJson({}), () => true);
  }

  async instruments(): Promise<Instrument[]> {
    return this.catalogue.add(await this.#caller.list('GetInstruments', toJson({ OMSId: this.config.omsId })));
  }

  candles(instrument: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    return this.#candles.read(instrument, span, onUnread);
  }

  #onEvent({ n: name, o: payload }: Frame, nowMs: number): void {
    if (name === 'TradeDataUpdateEvent') {
      const rows = parseExactly(payload);
      if (!Array.isArray(rows)) throw new BadInput(`${name} does not hold a list`);
      this.connection.deliver(this.feeds.ticks.decode(rows, 'live', nowMs));
    } else if (name === 'OrderTradeEvent') {
      // This is an account's event, but the vendor's page for SubscribeTrades uses the same name for public trades. No
      // gateway is known to do so. The shape of each row decides.
      for (const row of [parseExactly(payload)].flat()) {
        if (isPublicRow(row)) this.connection.deliver(this.feeds.ticks.decode([row], 'live', nowMs));
        else this.feeds.fills.onEvent(row);
      }
    } else if (name === 'LogoutEvent') {
      this.connection.close(new Error('the venue logged us out'));
    }
  }
}
