/** An exact decimal in plain notation, without leading or trailing zeros: `46532.54`, `0.000214`, `-3`. */
export type Decimal = string;

const PLAIN = /^(?:0|[1-9]\d*)(?:\.\d+)?$/;
const ANY_SPELLING = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,9}))?$/;
// This is far beyond any column's range. It keeps a text such as `1e999999999` from being expanded.
const MAX_DIGITS = 200;
const [POINT_CODE, ZERO_CODE] = [46, 48];

/** Parses a number in any notation of JSON or .NET. Returns undefined for other text, or for a number out of range. */
export function parseDecimal(text: string): Decimal | undefined {
  if (text.length <= MAX_DIGITS && PLAIN.test(text)) return withoutPadding(text);
  const [, sign, whole = '', fraction = '', exponent = '0'] = ANY_SPELLING.exec(text) ?? [];
  const digits = whole + fraction;
  if (digits === '') return undefined;
  let first = 0;
  let end = digits.length;
  while (first < end && digits.charCodeAt(first) === ZERO_CODE) first++;
  while (end > first && digits.charCodeAt(end - 1) === ZERO_CODE) end--;
  if (first === end) return '0';
  const point = whole.length + Number(exponent) - first;
  if (Math.abs(point) > MAX_DIGITS || end - first > MAX_DIGITS) return undefined;
  return (sign === '-' ? '-' : '') + placePoint(digits.slice(first, end), point);
}

function withoutPadding(plain: string): Decimal {
  let end = plain.length;
  while (end > 0 && plain.charCodeAt(end - 1) === ZERO_CODE) end--;
  if (end === plain.length || !plain.includes('.')) return plain;
  return plain.slice(0, plain.charCodeAt(end - 1) === POINT_CODE ? end - 1 : end);
}

function placePoint(digits: string, point: number): string {
  if (point <= 0) return `0.${'0'.repeat(-point)}${digits}`;
  if (point >= digits.length) return digits + '0'.repeat(point - digits.length);
  return `${digits.slice(0, point)}.${digits.slice(point)}`;
}

export function isPositive(value: Decimal): boolean {
  return value !== '0' && !value.startsWith('-');
}

/** Whether the value needs at most so many digits before and after the point. */
export function fits(value: Decimal, wholeDigits: number, fractionDigits: number): boolean {
  const point = value.indexOf('.');
  const whole = (point < 0 ? value.length : point) - (value.startsWith('-') ? 1 : 0);
  return whole <= wholeDigits && scaleOf(value) <= fractionDigits;
}

function scaleOf(value: Decimal): number {
  const point = value.indexOf('.');
  return point < 0 ? 0 : value.length - point - 1;
}

/** The value times 10^scale, as an integer. The value must have at most `scale` decimal places. */
export function toUnits(value: Decimal, scale: number): bigint {
  return BigInt(value.replace('.', '') + '0'.repeat(scale - scaleOf(value)));
}

export function fromUnits(units: bigint, scale: number): Decimal {
  if (units === 0n) return '0';
  const digits = (units < 0n ? -units : units).toString();
  let end = digits.length;
  while (digits.charCodeAt(end - 1) === ZERO_CODE) end--;
  return (units < 0n ? '-' : '') + placePoint(digits.slice(0, end), digits.length - scale);
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  const scale = Math.max(scaleOf(a), scaleOf(b));
  const difference = toUnits(a, scale) - toUnits(b, scale);
  return difference === 0n ? 0 : difference < 0n ? -1 : 1;
}

/** The multiple of `step` that is nearest to the value. Neither may be negative, and `step` must not be zero. */
export function roundTo(value: Decimal, step: Decimal): Decimal {
  const scale = Math.max(scaleOf(value), scaleOf(step));
  const stepUnits = toUnits(step, scale);
  return fromUnits(((2n * toUnits(value, scale) + stepUnits) / (2n * stepUnits)) * stepUnits, scale);
}

const PERCENT_PLACES = 18;

/** The change between two values in percent, rounded half away from zero. It is undefined if `from` is zero. */
export function percentChange(from: Decimal, to: Decimal): Decimal | undefined {
  if (from === '0') return undefined;
  const scale = Math.max(scaleOf(from), scaleOf(to));
  const base = toUnits(from, scale);
  const doubled = ((toUnits(to, scale) - base) * 200n * 10n ** BigInt(PERCENT_PLACES)) / base;
  return fromUnits((doubled + (doubled < 0n ? -1n : 1n)) / 2n, PERCENT_PLACES);
}
