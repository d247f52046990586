import { fromUnits, parseDecimal, toUnits } from '../../../libs/market/decimal.js';

/** An amount is a bigint that counts units of 10^-SCALE. Thirty places are enough for every .NET decimal. */
const SCALE = 30;
const POWERS_OF_TEN = Array.from({ length: SCALE + 1 }, (_, exponent) => 10n ** BigInt(exponent));

export function toAmount(text: string): bigint {
  const decimal = parseDecimal(text) ?? '';
  const point = decimal.indexOf('.');
  const factor = POWERS_OF_TEN[SCALE - (point < 0 ? 0 : decimal.length - point - 1)];
  if (decimal === '' || factor === undefined) {
    throw new Error(`${JSON.stringify(text)} is not a decimal of at most ${SCALE} places`);
  }
  return BigInt(point < 0 ? decimal : decimal.slice(0, point) + decimal.slice(point + 1)) * factor;
}

export function formatAmount(amount: bigint): string {
  return fromUnits(amount, SCALE);
}

/** Formats the product of two amounts, which has twice as many places. */
export function formatProduct(product: bigint): string {
  return fromUnits(product, 2 * SCALE);
}

export function toProduct(decimal: string): bigint {
  return toUnits(decimal, 2 * SCALE);
}

export function multiply(a: string, b: string): string {
  return formatProduct(toAmount(a) * toAmount(b));
}

export function placesOf(decimal: string): number {
  const point = decimal.indexOf('.');
  return point < 0 ? 0 : decimal.length - point - 1;
}

/** Adds zeros until the decimal has that many places. It never removes a digit. */
export function padded(decimal: string, places: number): string {
  const missing = places - placesOf(decimal);
  return missing <= 0 ? decimal : `${decimal}${decimal.includes('.') ? '' : '.'}${'0'.repeat(missing)}`;
}
