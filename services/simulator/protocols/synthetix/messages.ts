import type { Exchange } from '../../exchange/exchange.js';
import type { Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import type { JsonObject } from '../../support/json.js';
import type { SynthetixOptions } from './options.js';

export type SynthetixExchange = Exchange<SynthetixOptions>;

const FAILURE_KINDS = {
  400: { code: 'VALIDATION_ERROR', category: 'REQUEST', retryable: false },
  401: { code: 'UNAUTHORIZED', category: 'AUTH', retryable: false },
  429: { code: 'RATE_LIMIT_EXCEEDED', category: 'RATE_LIMIT', retryable: true },
  500: { code: 'INTERNAL_ERROR', category: 'SYSTEM', retryable: true },
} as const;

/** An action throws this to answer with an error status. */
export class Rejection extends Error {
  constructor(
    readonly status: keyof typeof FAILURE_KINDS,
    message: string,
    private readonly retryable: boolean = FAILURE_KINDS[status].retryable,
  ) {
    super(message);
  }

  get body(): { readonly code: string; readonly message: string; readonly retryable: boolean } {
    return { ...FAILURE_KINDS[this.status], message: this.message, retryable: this.retryable };
  }
}

export function requireMarket(exchange: SynthetixExchange, symbol: unknown): Instrument {
  const instrument = exchange.findListed(symbol);
  if (!instrument) throw new Rejection(400, symbol === undefined ? 'symbol is required' : 'Invalid symbol');
  return instrument;
}

/** Reads a time or a count. Synthetix refuses a number that is sent as a string. */
export function optionalInteger(
  params: JsonObject,
  key: string,
  min = 0,
  max = Number.MAX_SAFE_INTEGER,
): number | undefined {
  const value = params[key];
  if (value === undefined) return undefined;
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  throw new Rejection(400, `${key} must be an integer between ${min} and ${max}`);
}

export function tradeRow(symbol: string, trade: Trade, timestamp: number | string = trade.timeMs): object {
  const { id: tradeId, side = 'buy', price, quantity } = trade;
  return { tradeId, symbol, side, price, quantity, timestamp, isMaker: false };
}
