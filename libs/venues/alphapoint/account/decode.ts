import { BadInput, quote } from '../../../market/validation/bad-input.js';
import type { Item } from '../../contract.js';
import { asText, asTimeMs, decimalOf, textOf } from '../../json.js';
import {
  type AccountContext,
  optionalCount,
  optionalDecimal,
  optionalFlag,
  optionalText,
  toFill,
} from '../../records.js';
import { byCode, DIRECTIONS, type LowerCased, lowerCaseFields, type SymbolLookup } from '../decode.js';
import { decodeRow } from '../privacy.js';
import type { FillRow } from './messages.js';

export interface FillContext extends AccountContext, SymbolLookup {
  readonly currencyOf: (productId: string) => string | undefined;
}

const TICKS_AT_UNIX_EPOCH = 621_355_968_000_000_000n;
const TICKS_PER_MS = 10_000n;
/** The largest .NET decimal, which stands for an empty side of the book. */
const NO_PRICE = /^-?79228162514264337593543950335$/;
const SIDES = ['Buy', 'Sell', 'Short', 'Unknown'];
const ORDER_TYPES = [
  'Unknown',
  'Market',
  'Limit',
  'StopMarket',
  'StopLimit',
  'TrailingStopMarket',
  'TrailingStopLimit',
  'BlockTrade',
];
const DIRECTION_WORDS = ['nochange', 'uptick', 'downtick'];

/** Decodes a FillRow. Gateways send its enums as words in any letter case, or as numbers. */
export function decodeFill(row: unknown, context: FillContext): Item {
  const fields = lowerCaseFields<FillRow>(row);
  const symbol = context.symbolOf(textOf(fields.instrumentid) ?? '');
  const account = textOf(fields.accountid) ?? context.account;
  const amount = (field: keyof FillRow): string | undefined =>
    optionalDecimal(field, fields[field.toLowerCase() as Lowercase<keyof FillRow>]);
  const bookPrice = (field: keyof FillRow): string | undefined =>
    NO_PRICE.test(amount(field) ?? '') ? undefined : amount(field);
  return decodeRow(row, { feed: 'fills', symbol, account: context.account }, () => {
    if (symbol === undefined)
      throw new BadInput(`instrument ${quote(asText(fields.instrumentid))} is not in the venue's list`);
    const liquidity = textOf(fields.makertaker)?.toLowerCase();
    const direction = DIRECTION_WORDS.indexOf(textOf(fields.direction)?.toLowerCase() ?? '');
    const fill = {
      symbol,
      fillId: asText(fields.tradeid),
      orderId: asText(fields.orderid),
      filledAtMs: timeOf(fields),
      rawSide: byCode(SIDES, fields.side) ?? optionalText(fields.side),
      price: decimalOf('Price', fields.price),
      quantity: decimalOf('Quantity', fields.quantity),
      fee: amount('Fee'),
      feeCurrency: context.currencyOf(textOf(fields.feeproductid) ?? ''),
      liquidity:
        liquidity === 'maker' || liquidity === 'taker'
          ? liquidity
          : byCode([undefined, 'maker', 'taker'], fields.makertaker),
      direction: DIRECTIONS[direction] ?? byCode(DIRECTIONS, fields.direction),
      orderType: byCode(ORDER_TYPES, fields.ordertype) ?? optionalText(fields.ordertype),
      clientOrderId: textOf(fields.clientorderid) === '0' ? undefined : optionalText(fields.clientorderid),
      value: amount('Value'),
      remainingQuantity: amount('RemainingQuantity'),
      omsId: optionalText(fields.omsid),
      instrumentId: optionalText(fields.instrumentid),
      executionId: optionalText(fields.executionid),
      subAccountId: optionalText(fields.subaccountid),
      counterParty: optionalText(fields.counterparty ?? fields.contraacctid),
      counterPartyUserId: optionalText(fields.counterpartyclientuserid),
      revision: optionalCount(fields.ordertraderevision),
      blockTrade: optionalFlag(fields.isblocktrade),
      isQuote: optionalFlag(fields.isquote),
      feeProductId: optionalText(fields.feeproductid),
      orderOriginator: optionalText(fields.orderoriginator),
      adapterTradeId: optionalText(fields.adaptertradeid),
      insideBid: bookPrice('InsideBid'),
      insideBidSize: amount('InsideBidSize'),
      insideAsk: bookPrice('InsideAsk'),
      insideAskSize: amount('InsideAskSize'),
      notionalProductId: optionalText(fields.notionalproductid),
      notionalRate: amount('NotionalRate'),
      notionalValue: amount('NotionalValue'),
      notionalHoldAmount: amount('NotionalHoldAmount'),
      tradeFlag: textOf(fields.tradeflag) || undefined,
      tradeTimeTicks: optionalText(fields.tradetime),
    };
    return toFill(fill, { ...context, account });
  });
}

/**
 * An event has only `TradeTime`, in .NET ticks. History's `TradeTimeMS` is that value rounded, so rounding the ticks
 * gives a fill the same time whether it was pushed or read.
 */
function timeOf({ tradetime, tradetimems }: LowerCased<FillRow>): unknown {
  const ticks = textOf(tradetime) ?? '';
  if (!/^\d{18}$/.test(ticks)) return asTimeMs(tradetimems ?? tradetime);
  return Number((BigInt(ticks) - TICKS_AT_UNIX_EPOCH + TICKS_PER_MS / 2n) / TICKS_PER_MS);
}
