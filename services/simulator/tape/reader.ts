import { fits, isPositive, parseDecimal } from '../../../libs/market/decimal.js';
import type { Side, Trade } from '../exchange/records.js';
import type { SimulatedProtocol } from '../protocol.js';
import { badTape, readRows, type Row } from './rows.js';

const REQUIRED_COLUMNS = ['trade_id', 'time_ms', 'price', 'quantity'] as const;
const COLUMNS = [...REQUIRED_COLUMNS, 'taker_side'] as const;
type Column = (typeof COLUMNS)[number];

const MAX_ROWS_ABOVE_HEADER = 20;
const EARLIEST_MS = Date.UTC(2000, 0);
const LATEST_MS = Date.UTC(2100, 0);
const MAX_DIGITS = 18;
const PLAIN_DECIMAL = /^(?:0|[1-9]\d*)(?:\.\d+)?$/;
const COULD_BE_THOUSANDS = /^[1-9]\d{0,2}[.,]\d{3}$/;

/**
 * Yields a tape's trades, and checks that the given protocols can send their ids. A bad row throws a `UsageError` that
 * names the file, the line and the value.
 */
export async function* streamTape(file: string, protocols: readonly SimulatedProtocol[] = []): AsyncGenerator<Trade> {
  const numericProtocol = protocols.find(({ numericTradeIds }) => numericTradeIds);
  let reader: RowReader | undefined;
  let rowsAboveHeader = 0;
  for await (const row of readRows(file)) {
    if (reader) {
      if (!reader.isHeader(row)) yield reader.read(row);
    } else if (row.cells.filter((cell) => columnOf(cell)).length >= 2) {
      reader = new RowReader(file, row, numericProtocol?.title);
    } else if (++rowsAboveHeader > MAX_ROWS_ABOVE_HEADER) {
      break;
    }
  }
  if (!reader) throw badTape(file, `has no header; its first line must be ${COLUMNS.join()}`);
  if (!reader.previous) throw badTape(file, 'has no trades');
}

export async function readTape(file: string): Promise<Trade[]> {
  const trades = [];
  for await (const trade of streamTape(file)) trades.push(trade);
  return trades;
}

function columnOf(heading: string): Column | undefined {
  const letters = heading.toLowerCase().replace(/[^a-z]/g, '');
  return COLUMNS.find((column) => column.replace('_', '') === letters);
}

/** Reads the rows under a header. */
class RowReader {
  previous?: Trade;
  private readonly columns: (Column | undefined)[];
  private decimalMark?: string;
  private row: Row;

  constructor(
    private readonly file: string,
    private readonly header: Row,
    /** The title of a protocol that will play the tape and whose ids must be whole numbers, if there is one. */
    private readonly numericProtocol: string | undefined,
  ) {
    this.row = header;
    this.columns = header.cells.map(columnOf);
    const missing = REQUIRED_COLUMNS.filter((column) => !this.columns.includes(column));
    if (missing.length > 0) this.fail(`the header lacks ${missing.join(' and ')}; a tape has ${COLUMNS.join()}`);
    const repeated = COLUMNS.find((column) => this.columns.indexOf(column) !== this.columns.lastIndexOf(column));
    if (repeated) this.fail(`the header has ${repeated} twice`);
  }

  /** Tapes that were joined with `cat` repeat their header. */
  isHeader({ cells }: Row): boolean {
    return this.header.cells.every((heading, index) => cells[index] === heading);
  }

  read(row: Row): Trade {
    this.row = row;
    const extra = row.cells.slice(this.columns.length).find((cell) => cell !== '');
    if (extra !== undefined) {
      this.fail(`"${extra.slice(0, 40)}" lies beyond the header's last column; does a number have a comma in it?`);
    }
    const id = this.id();
    const timeMs = this.timeMs();
    const trade = { id, timeMs, price: this.amount('price'), quantity: this.amount('quantity'), side: this.side() };
    this.previous = trade;
    return trade;
  }

  private id(): string {
    // A data frame library may write the id 7 as 7.0. That is safe up to 15 digits, which a float holds exactly.
    const id = this.cell('trade_id').replace(/^(\d{1,15})\.0$/, '$1');
    if (/^\d[.,]\d+e\+\d+$/i.test(id))
      this.reject('trade_id', 'was rounded by a spreadsheet; format the column as text');
    if (!/^[\w-]{1,64}$/.test(id)) this.reject('trade_id', 'must be 1 to 64 letters or digits');
    if (this.numericProtocol && !/^(?:0|[1-9]\d*)$/.test(id)) {
      this.reject(
        'trade_id',
        `must be a whole number without leading zeros, as ${this.numericProtocol} has no other ids`,
      );
    }
    return id;
  }

  private timeMs(): number {
    const text = this.cell('time_ms');
    const timeMs = /^\d+(?:\.0+)?$/.test(text) ? Number(text) : NaN;
    if (!(timeMs >= EARLIEST_MS && timeMs < LATEST_MS)) {
      this.reject('time_ms', 'must be Unix milliseconds in full, such as 1700000000000, from the years 2000 to 2099');
    }
    if (this.previous && timeMs < this.previous.timeMs) {
      this.reject('time_ms', 'is before the row above; sort the tape by time, oldest first');
    }
    return timeMs;
  }

  /** Keeps the number as the tape writes it, trailing zeros included, if that is valid in JSON. */
  private amount(column: Column): string {
    const text = this.withDecimalPoint(column);
    const value = parseDecimal(text);
    if (value === undefined) this.reject(column, 'is not a plain number, such as 1234.5');
    if (!isPositive(value)) this.reject(column, 'must be above zero');
    if (!fits(value, MAX_DIGITS, MAX_DIGITS))
      this.reject(column, `has over ${MAX_DIGITS} digits on one side of the point`);
    return PLAIN_DECIMAL.test(text) ? text : value;
  }

  /**
   * A tape may use the decimal comma, but must then use it throughout. If both marks occur, one of them is probably a
   * thousands separator.
   */
  private withDecimalPoint(column: Column): string {
    const text = this.cell(column);
    const [mark] = /[.,]/.exec(text) ?? [];
    if (mark === undefined) return text;
    const unclear = this.decimalMark ? mark !== this.decimalMark : mark === ',' && COULD_BE_THOUSANDS.test(text);
    if (unclear) this.reject(column, 'may have a thousands separator; write every number like 1234.5');
    this.decimalMark = mark;
    return text.replace(',', '.');
  }

  private side(): Side | undefined {
    const side = this.cell('taker_side').toLowerCase();
    if (side === 'buy' || side === 'sell') return side;
    return side === '' ? undefined : this.reject('taker_side', 'must be buy, sell or empty');
  }

  private cell(column: Column): string {
    return this.row.cells[this.columns.indexOf(column)] ?? '';
  }

  private reject(column: Column, problem: string): never {
    this.fail(`${column} "${this.cell(column).slice(0, 80)}" ${problem}`);
  }

  private fail(problem: string): never {
    throw badTape(this.file, problem, this.row.line);
  }
}
