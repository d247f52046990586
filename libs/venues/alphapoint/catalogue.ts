import type { Instrument } from '../contract.js';
import { nameOf, textOf } from '../json.js';
import { decodeInstruments, fieldsOf } from './decode.js';

/** The names behind a venue's numbers, which are all that its trades and fills carry. Shared by its connections. */
export class Catalogue {
  readonly symbols: Map<string, string> = new Map();
  readonly currencies: Map<string, string> = new Map();

  /** Takes in an answer to GetInstruments. */
  learn(rows: readonly unknown[]): Instrument[] {
    const instruments = decodeInstruments(rows);
    for (const { handle, symbol } of instruments) this.symbols.set(handle, symbol);
    for (const fields of rows.map(fieldsOf)) {
      for (const product of ['product1', 'product2']) {
        const [id, currency] = [textOf(fields[product]), nameOf(fields[`${product}symbol`])];
        if (id !== undefined && currency !== undefined) this.currencies.set(id, currency);
      }
    }
    return instruments;
  }
}
