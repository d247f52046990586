import type { Instrument } from '../contract.js';
import { nameOf, textOf } from '../json.js';
import { decodeInstruments, lowerCaseFields } from './decode.js';
import type { InstrumentRow } from './messages.js';

/**
 * Maps instrument ids to symbols and product ids to currencies, because trades and fills carry only the ids. All of a
 * venue's sessions share one catalogue.
 */
export class Catalogue {
  readonly symbols: Map<string, string> = new Map();
  readonly currencies: Map<string, string> = new Map();

  /** Adds the rows of a GetInstruments reply, and returns their instruments. */
  add(rows: readonly unknown[]): Instrument[] {
    const instruments = decodeInstruments(rows);
    for (const { handle, symbol } of instruments) this.symbols.set(handle, symbol);
    for (const fields of rows.map(lowerCaseFields<InstrumentRow>)) {
      for (const product of ['product1', 'product2'] as const) {
        const [id, currency] = [textOf(fields[product]), nameOf(fields[`${product}symbol`])];
        if (id !== undefined && currency !== undefined) this.currencies.set(id, currency);
      }
    }
    return instruments;
  }
}
