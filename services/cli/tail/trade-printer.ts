import { Redactor } from '../../../libs/capture/recording/redactor.js';
import { printable } from '../../../libs/config/problems.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import type { Tick } from '../../../libs/market/records/trades.js';
import { isoTime } from '../../../libs/market/time.js';
import { escapeCharacter } from '../../../libs/market/validation/dead-letter.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import type { Item, Malformed } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { plural } from '../terminal.js';
import type { Output } from './output.js';

/** A subscription's snapshot repeats up to 100 trades of the time before a reconnect. */
const REMEMBERED_TRADES = 200;
const SHOWN_CHARACTERS = 300;
// Secrets are removed from more than is shown, so that the cut cannot leave half of one behind.
const REDACTED_CHARACTERS = 16 * 1024;

/** Prints each trade of the wanted symbols once, and tells of what could not be decoded. */
export class TradePrinter {
  #trades = 0;
  #malformed = 0;
  #wanted: ReadonlySet<string> | undefined;
  #redactor: Redactor | undefined;
  readonly #recent = new Map<string, Set<string>>();

  constructor(
    private readonly output: Output,
    private readonly asJson: boolean,
  ) {}

  get hasPrinted(): boolean {
    return this.#trades > 0;
  }

  /** Starts on a venue's trades. A venue may push symbols that were not asked for. */
  start(config: VenueConfig): void {
    const { symbols } = config;
    this.#redactor = new Redactor(config, createAdapter(config));
    this.#wanted = symbols === '*' ? undefined : new Set(symbols.map((symbol) => symbol.toLowerCase()));
    this.#recent.clear();
  }

  print(items: readonly Item[]): void {
    const lines: string[] = [];
    for (const item of items) {
      if (item.kind === 'malformed') this.#tellOf(item);
      else if (item.feed === 'ticks' && this.#admit(item.record as Tick)) {
        if (this.#trades++ === 0 && !this.asJson) lines.push(row('TIME', 'SYMBOL', 'SIDE', 'PRICE', 'QUANTITY', 'ID'));
        lines.push((this.asJson ? toJson : toRow)(item.record as Tick));
      }
    }
    this.output.print(lines);
  }

  printTotals(): void {
    const malformed = this.#malformed > 0 ? `; ${this.#malformed.toLocaleString('en-US')} could not be decoded` : '';
    this.output.note(`${plural(this.#trades, 'trade')}${malformed}.`);
  }

  /** An id alone does not show a repeat, because some venues give many trades the same one. */
  #admit({ symbol, tradeId, tradedAtMs, price, quantity }: Tick): boolean {
    if (this.#wanted?.has(symbol.toLowerCase()) === false) return false;
    const recent = getOrCreate(this.#recent, symbol, () => new Set<string>());
    const key = [tradeId, tradedAtMs, price, quantity].join();
    if (recent.has(key)) return false;
    if (recent.add(key).size > REMEMBERED_TRADES) recent.delete(recent.values().next().value ?? '');
    return true;
  }

  #tellOf({ symbol, reason, payload }: Malformed): void {
    this.#malformed++;
    const what = symbol === undefined ? 'a message' : `a message of ${shorten(symbol)}`;
    // These notes get pasted into bug reports, so they are redacted as a recording is.
    const text = this.#redactor?.payload(payload.slice(0, REDACTED_CHARACTERS)) ?? '';
    this.output.note(`Could not decode ${what}: ${reason}: ${shorten(text)}`);
  }
}

function shorten(text: string): string {
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}...` : text;
}

// A trade is public and is not scrubbed, because a price can contain a short password by chance.
function toJson(tick: Tick): string {
  return JSON.stringify(tick).replace(/[^ -~]/g, escapeCharacter);
}

function toRow({ tradedAtMs, symbol, side, price, quantity, tradeId }: Tick): string {
  return row(isoTime(tradedAtMs), printable(symbol), side ?? '-', price, quantity, printable(tradeId));
}

function row(time: string, symbol: string, side: string, price: string, quantity: string, id: string): string {
  return [time.padEnd(24), symbol.padEnd(10), side.padEnd(4), price.padStart(12), quantity.padStart(12), id].join('  ');
}
