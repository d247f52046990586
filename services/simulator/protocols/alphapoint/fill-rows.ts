import { parse, stringify } from 'lossless-json';
import { assetsOf } from '../../exchange/instrument.js';
import type { Fill } from '../../exchange/records.js';
import { multiply } from '../../support/amounts.js';
import { productIds } from './instruments.js';
import { type AlphaPointExchange, padded } from './messages.js';

/** Real rows carry the user's e-mail address in `AccountName` and `UserName`. Tests check that it is never stored. */
export const USER_EMAIL = 'trader@example.com';

export const UNIX_EPOCH_TICKS = 621_355_968_000_000_000n;
export const TICKS_PER_MS = 10_000n;
const EMPTY_ASK = '79228162514264337593543950335';
const ZERO = padded('0');
const ONE = padded('1');

export function executionIdOf({ executionId, id, side }: Fill): string {
  return executionId ?? String(BigInt(id) * 2n - (side === 'buy' ? 1n : 0n));
}

/** Writes one account's fills as JSON text. */
export class FillRows {
  private readonly products: Map<string, number>;

  constructor(
    private readonly exchange: AlphaPointExchange,
    private readonly accountId: string,
  ) {
    this.products = productIds(exchange);
  }

  history(fill: Fill): string {
    const { options } = this.exchange;
    const originator = options.namesOriginator === false ? 0 : (options.credentials?.userId ?? 0);
    const { insideAsk, fee = '0', remainingQuantity = '0' } = fill;
    return withOverrides(
      fill,
      `{${this.common(fill)},"ExecutionId":${executionIdOf(fill)},"AccountName":"${USER_EMAIL}","SubAccountId":0,` +
        `"OrderType":"${fill.orderType === 'market' ? 'Market' : 'Limit'}",` +
        `"RemainingQuantity":${padded(remainingQuantity)},"CounterParty":"9","IsBlockTrade":false,` +
        `"Fee":${padded(fee)},"FeeProductId":${this.quoteProduct(fill)},` +
        `"OrderOriginator":${originator},"UserName":"${USER_EMAIL}",` +
        `"TradeTimeMS":${fill.timeMs},"MakerTaker":"${fill.maker ? 'Maker' : 'Taker'}","AdapterTradeId":0,` +
        `"InsideBid":${padded(fill.price)},"InsideBidSize":${padded(fill.quantity)},` +
        `"InsideAsk":${insideAsk === undefined ? EMPTY_ASK : padded(insideAsk)},` +
        `"InsideAskSize":${insideAsk === undefined ? ZERO : ONE},` +
        `"IsQuote":${options.enumFormat === 'number' ? '0' : 'false'},"NotionalHoldAmount":0}`,
    );
  }

  event(fill: Fill): string {
    if (this.exchange.options.tradeEventFormat === 'full') return this.history(fill);
    return withOverrides(fill, `{${this.common(fill)},"ContraAcctId":9}`);
  }

  /** Writes the fields that a history row and an event have in common. */
  private common(fill: Fill): string {
    const { omsId = 1, enumFormat } = this.exchange.options;
    const { id, orderId, clientOrderId = '0', symbol, side, price, quantity } = fill;
    const value = padded(multiply(price, quantity));
    const enums =
      enumFormat === 'number'
        ? `"Side":${side === 'buy' ? 0 : 1},"Direction":0`
        : `"Side":"${side === 'buy' ? 'Buy' : 'Sell'}","Direction":"NoChange"`;
    return (
      `"OMSId":${omsId},"TradeId":${id},"OrderId":${orderId},"AccountId":${this.accountId},` +
      `"ClientOrderId":${clientOrderId},"InstrumentId":${this.exchange.instrument(symbol).id},${enums},` +
      `"Quantity":${padded(quantity)},"Price":${padded(price)},"Value":${value},"TradeTime":${ticksOf(fill)},` +
      `"OrderTradeRevision":1,"CounterPartyClientUserId":1,"NotionalProductId":${this.quoteProduct(fill)},` +
      `"NotionalRate":${ONE},"NotionalValue":${value}`
    );
  }

  private quoteProduct({ symbol }: Fill): number {
    return this.products.get(assetsOf(this.exchange.instrument(symbol).symbol).quote) ?? 0;
  }
}

/**
 * Returns the fill's time in .NET ticks of 100 ns. For odd ids it lies just below the millisecond, so that a client
 * which truncates instead of rounding gets the wrong time.
 */
function ticksOf({ id, timeMs }: Fill): bigint {
  return UNIX_EPOCH_TICKS + BigInt(timeMs) * TICKS_PER_MS + (BigInt(id) % 2n === 0n ? 4987n : -4987n);
}

function withOverrides({ wire }: Fill, row: string): string {
  return wire ? (stringify({ ...(parse(row) as object), ...wire }) ?? row) : row;
}
