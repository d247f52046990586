import { createHmac } from 'node:crypto';
import { BadInput } from '../../market/bad-input.js';
import type { VenueBar } from '../../market/records.js';
import type { Span } from '../../market/time.js';
import {
  type Connection,
  type Instrument,
  LoginRefused,
  type OnUnread,
  type Session,
  Unsupported,
} from '../contract.js';
import { parseExactly } from '../json.js';
import { classifyByWords, errorTextOf, malformedFrame } from '../malformed.js';
import { Fills } from './account.js';
import { Candles } from './candles.js';
import type { Catalogue } from './catalogue.js';
import { fieldsOf, isPublicRow } from './decode.js';
import { Caller, CallFailed, ERROR, EVENT, type Frame, parseFrame, REPLY, sequenceOf } from './frames.js';
import type { AlphaPointConfig } from './settings.js';
import { scanTrades } from './trade-scanner.js';
import { Trades } from './trades.js';

/** Not authorized, invalid request, operation failed and not found: the same login would only fail again. */
const FINAL_CODES = ['20', '100', '101', '104'];

export class AlphaPointSession implements Session {
  readonly feeds: { readonly ticks: Trades; readonly fills: Fills };
  readonly #caller: Caller;
  readonly #candles: Candles;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly wire: Connection,
    private readonly catalogue: Catalogue,
  ) {
    const caller = (this.#caller = new Caller(wire));
    this.#candles = new Candles(config, caller);
    this.feeds = {
      ticks: new Trades(config, caller, wire, catalogue.symbols),
      fills: new Fills(config, caller, wire, catalogue),
    };
  }

  receive(text: string, nowMs: number): void {
    const trades = scanTrades(text, this.config.name, this.catalogue.symbols, nowMs);
    if (trades) return this.wire.deliver(trades);
    try {
      const frame = parseFrame(text);
      // Events have a counter of their own in `i`, which runs into the numbers of requests.
      if (frame.m === REPLY || frame.m === ERROR) this.wire.handleReply(String(frame.i), frame);
      else if (frame.m === EVENT) this.#onEvent(frame, nowMs);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      this.wire.deliver([malformedFrame(text, error.message, classifyByWords(text))]);
    }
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
    const payload = JSON.stringify({ APIKey: apiKey, Signature: signature, UserId: userId, Nonce: nonce });
    const reply = await this.#caller.call('AuthenticateUser', payload, fieldsOf).catch((error: unknown) => {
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
    await this.#caller.call('Ping', '{}', () => true);
  }

  async instruments(): Promise<Instrument[]> {
    return this.catalogue.learn(await this.#caller.list('GetInstruments', `{"OMSId":${this.config.omsId}}`));
  }

  candles(instrument: Instrument, span: Span, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    return this.#candles.read(instrument, span, onUnread);
  }

  #onEvent({ n: name, o: payload }: Frame, nowMs: number): void {
    if (name === 'TradeDataUpdateEvent') {
      const rows = parseExactly(payload);
      if (!Array.isArray(rows)) throw new BadInput(`${name} does not hold a list`);
      this.wire.deliver(this.feeds.ticks.decode(rows, 'live', nowMs));
    } else if (name === 'OrderTradeEvent') {
      // The vendor's page for SubscribeTrades gives its push this name too, though no capture does.
      for (const row of [parseExactly(payload)].flat()) {
        if (isPublicRow(row)) this.wire.deliver(this.feeds.ticks.decode([row], 'live', nowMs));
        else this.feeds.fills.onEvent(row);
      }
    } else if (name === 'LogoutEvent') {
      this.wire.close(new Error('the venue logged us out'));
    }
  }
}
