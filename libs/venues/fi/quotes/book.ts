import { fits, fromUnits, toUnits } from '../../../market/decimal.js';
import type { Quote } from '../../../market/records/quotes.js';
import { BadInput, quote } from '../../../market/validation/bad-input.js';
import { TICK_DIGITS } from '../../../market/validation/tick.js';
import { asText, decimalOf, fieldsOf, textOf } from '../../json.js';
import { sideOf } from '../../records.js';
import type { BookRow } from './messages.js';

export type Top = Pick<Quote, 'bid' | 'bidSize' | 'ask' | 'askSize' | 'bookQuantity'>;

interface Entry {
  readonly side: 'buy' | 'sell';
  readonly price: bigint;
  readonly quantity: bigint;
  readonly isIndication: boolean;
}

const MAX_ENTRIES = 200_000;

/** One symbol's book, order by order. */
export class Book {
  readonly #entries = new Map<string, Entry>();

  /**
   * Applies one change. The snapshot uses `U` for entries that were never added, an update may omit unchanged fields,
   * and a removal may have only an id. A bad change throws BadInput and removes the entry, whose old state is stale.
   */
  apply(row: unknown): void {
    const fields = fieldsOf<BookRow>(row);
    const id = textOf(fields.id);
    if (id === undefined) throw new BadInput('a book entry has no id');
    const before = this.#entries.get(id);
    this.#entries.delete(id);
    if (fields.act === 'R') return;
    if (fields.act !== 'A' && fields.act !== 'U')
      throw new BadInput(`act is ${quote(asText(fields.act))}, not A, U or R`);
    const side = fields.side === undefined ? before?.side : sideOf(textOf(fields.side));
    if (side === undefined) throw new BadInput(`side is ${quote(asText(fields.side))}, not B or S`);
    const price = fields.price === undefined && before ? before.price : unitsOf('price', fields.price);
    const quantity = fields.qty === undefined && before ? before.quantity : unitsOf('qty', fields.qty);
    if (this.#entries.size >= MAX_ENTRIES) throw new BadInput(`the book has more than ${MAX_ENTRIES} entries`);
    const isIndication = (fields.ioi ?? (fields.side === undefined && before?.isIndication)) === true;
    if (quantity > 0n) this.#entries.set(id, { side, price, quantity, isIndication });
  }

  /**
   * Returns the best bid and ask. Indications of interest are skipped: they are not tradable, and can cross the book.
   */
  top(): Top {
    const best: Partial<Record<Entry['side'], { price: bigint; size: bigint }>> = {};
    let total = 0n;
    for (const { side, price, quantity, isIndication } of this.#entries.values()) {
      if (isIndication) continue;
      total += quantity;
      const level = best[side];
      if (level?.price === price) level.size += quantity;
      else if (!level || (side === 'buy' ? price > level.price : price < level.price))
        best[side] = { price, size: quantity };
    }
    const text = (units: bigint | undefined): string | undefined =>
      units === undefined ? undefined : fromUnits(units, TICK_DIGITS);
    return {
      bid: text(best.buy?.price),
      bidSize: text(best.buy?.size),
      ask: text(best.sell?.price),
      askSize: text(best.sell?.size),
      bookQuantity: fromUnits(total, TICK_DIGITS),
    };
  }
}

function unitsOf(field: string, value: unknown): bigint {
  const decimal = decimalOf(field, value);
  if (decimal.startsWith('-') || !fits(decimal, TICK_DIGITS, TICK_DIGITS)) {
    throw new BadInput(
      `${field} ${quote(decimal)} is below zero, or has more than ${TICK_DIGITS} digits before or after the point`,
    );
  }
  return toUnits(decimal, TICK_DIGITS);
}
