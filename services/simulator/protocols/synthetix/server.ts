import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Instrument, RecordedTrade } from '../../exchange/instrument.js';
import { asText, isObject, type JsonObject, parseObject } from '../../support/json.js';
import type { Connection } from '../../transport/connection.js';
import type { Refusal } from '../../transport/gateway.js';
import { EVERY_SYMBOL } from '../../transport/subscriptions.js';
import type { ProtocolServer } from '../../venue.js';
import { Rejection, requireMarket, type SynthetixExchange, tradeRow } from './messages.js';
import { NO_USER_AGENT, Rest } from './rest.js';
import type { Signatures } from './signatures.js';

/**
 * Serves Synthetix's public socket, and its REST API on the same port. Account data is never pushed. In an
 * interceptor's `reply`, a status from 400 up makes the body the `error`, and over HTTP a string is the whole body.
 */
export class SynthetixServer implements ProtocolServer {
  readonly path = '/v1/ws/info';
  readonly restPath = '/v1';
  readonly serverError: ProtocolServer['serverError'] = [new Rejection(500, 'Internal error').body, 500];
  private readonly rest: Rest;
  private engineSequence = 0;

  constructor(
    private readonly exchange: SynthetixExchange,
    signatures: Signatures,
  ) {
    this.rest = new Rest(exchange, signatures);
  }

  refusalOf(request: IncomingMessage): Refusal | undefined {
    return request.headers['user-agent'] ? undefined : NO_USER_AGENT;
  }

  serveHttp(request: IncomingMessage, response: ServerResponse): void {
    this.rest.serve(request, response);
  }

  pushTrades({ symbol }: Instrument, trades: readonly RecordedTrade[]): void {
    const listeners = this.exchange.tradeFeed.listeners(symbol);
    if (listeners.length === 0) return;
    for (const trade of trades) {
      // The real matching engine also numbers book updates, so this sequence has gaps on the trade channel.
      this.engineSequence += 1 + (trade.timeMs % 3);
      const time = this.exchange.options.isoTimestamps ? new Date(trade.timeMs).toISOString() : trade.timeMs;
      const text =
        `{"method":"trade","channel":"trade","meseq":${this.engineSequence},"met":"${trade.timeMs}961",` +
        `"data":${JSON.stringify(tradeRow(symbol, trade, time))},"timestamp":${trade.timeMs + 1}}`;
      for (const connection of listeners) connection.send(text);
    }
  }

  receive(connection: Connection, text: string): void {
    const message = parseObject(text) ?? {};
    const id = typeof message.id === 'string' ? message.id : undefined;
    const send = (raw: string): void => connection.send(raw);
    const reply = (body: object | string, status = 200): void => {
      const outcome = status < 400 ? { result: body } : { error: socketError(body, status) };
      send(JSON.stringify({ id, requestId: id, ...outcome, status, timestamp: this.exchange.now() }));
    };
    const name = asText(message.method) ?? '';
    const proceed = (): void => {
      if (!this.exchange.gateway.open.has(connection)) return;
      try {
        if (id === undefined) throw new Rejection(400, 'id must be a string');
        reply(this.run(connection, name, isObject(message.params) ? message.params : {}));
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        reply(error.body, error.status);
      }
    };
    this.exchange.requests.dispatch(
      { name, id, payload: message, connection: connection.number },
      { proceed, reply, send },
    );
  }

  private run(connection: Connection, method: string, { type, symbol = 'ALL' }: JsonObject): object {
    if (method === 'ping') return { message: 'pong' };
    if (method !== 'subscribe' && method !== 'unsubscribe') throw new Rejection(400, 'Unsupported method');
    if (type !== 'trades') throw new Rejection(400, 'Unsupported subscription type');
    const { tradeFeed } = this.exchange;
    const subject = symbol === 'ALL' ? EVERY_SYMBOL : requireMarket(this.exchange, symbol).symbol;
    if (method === 'unsubscribe') {
      if (subject === EVERY_SYMBOL) tradeFeed.removeConnection(connection);
      else tradeFeed.remove(connection, subject);
      return { status: 'unsubscribed', symbol, type };
    }
    if (!tradeFeed.has(connection, subject) && !this.exchange.hasRoomToSubscribe(connection)) {
      throw new Rejection(400, 'Too many subscriptions');
    }
    this.exchange.subscribe(connection, tradeFeed, subject);
    return { status: 'subscribed', symbol, type };
  }
}

/** On the socket `code` is the status, and the text code moves to `errorCode`. */
function socketError(error: object | string, status: number): object {
  return isObject(error) ? { errorCode: error.code, ...error, code: status } : { message: error, code: status };
}
