/** Each row begins with these cells: its key's hash, where its key ends, and the previous row of its bucket. */
const [HASH, KEY_END, PREVIOUS, OWN_CELLS] = [0, 1, 2, 3];
const NO_ROW = -1;

/**
 * A list of rows of numbers that can be searched by a text key. Several rows may have the same key.
 *
 * It is a hash table in typed arrays, which the garbage collector need not visit. A Map of objects that is large and
 * keeps changing takes several times its own size in memory, and much time to collect.
 */
export class KeyedRows {
  #length = 0;
  readonly #width: number;
  #cells = new Float64Array(0);
  /** The code units of all keys, one key after another. */
  #keys = new Uint16Array(0);
  /** The last row of each bucket. There are as many buckets as there is room for rows, which is a power of two. */
  #buckets = new Int32Array(0);

  constructor(columns: number) {
    this.#width = OWN_CELLS + columns;
  }

  get length(): number {
    return this.#length;
  }

  get(row: number, column: number): number {
    return this.#cell(row, OWN_CELLS + column);
  }

  set(row: number, column: number, value: number): void {
    this.#cells[row * this.#width + OWN_CELLS + column] = value;
  }

  keyOf(row: number): string {
    const codes = this.#keys.subarray(this.#keyStart(row), this.#keyStart(row + 1));
    return Array.from(codes, (code) => String.fromCharCode(code)).join('');
  }

  /** Appends a row and returns its number. The caller must set all of its columns. */
  add(key: string): number {
    const row = this.#length;
    const start = this.#keyStart(row);
    const end = start + key.length;
    if (row === this.#buckets.length) this.#resizeRows(row + 1);
    if (end > this.#keys.length) this.#resizeKeys(end);
    const keys = this.#keys;
    for (let at = 0; at < key.length; at++) keys[start + at] = key.charCodeAt(at);
    this.#cells[row * this.#width + HASH] = hashOf(key);
    this.#cells[row * this.#width + KEY_END] = end;
    this.#link(row);
    return this.#length++;
  }

  findLast(key: string, isWanted: (row: number) => boolean): number | undefined {
    const hash = hashOf(key);
    let row = this.#buckets[hash & (this.#buckets.length - 1)] ?? NO_ROW;
    for (; row !== NO_ROW; row = this.#cell(row, PREVIOUS)) {
      if (this.#cell(row, HASH) === hash && isWanted(row) && this.#hasKey(row, key)) return row;
    }
    return undefined;
  }

  /** Removes the rows that `isSpare` accepts. It is asked about each row in order, and the rest are then renumbered. */
  remove(isSpare: (row: number) => boolean): void {
    const [cells, keys, width] = [this.#cells, this.#keys, this.#width];
    let [kept, keptEnd, start] = [0, 0, 0];
    for (let row = 0; row < this.#length; row++) {
      const end = this.#cell(row, KEY_END);
      if (!isSpare(row)) {
        cells.copyWithin(kept * width, row * width, (row + 1) * width);
        keys.copyWithin(keptEnd, start, end);
        cells[kept++ * width + KEY_END] = keptEnd += end - start;
      }
      start = end;
    }
    this.#length = kept;
    if (keptEnd < keys.length / 4) this.#resizeKeys(keptEnd);
    if (kept < this.#buckets.length / 4) this.#resizeRows(kept);
    else this.#linkAll();
  }

  #cell(row: number, cell: number): number {
    return this.#cells[row * this.#width + cell] as number;
  }

  #keyStart(row: number): number {
    return row === 0 ? 0 : this.#cell(row - 1, KEY_END);
  }

  #hasKey(row: number, key: string): boolean {
    const start = this.#keyStart(row);
    if (this.#cell(row, KEY_END) - start !== key.length) return false;
    for (let at = 0; at < key.length; at++) if (this.#keys[start + at] !== key.charCodeAt(at)) return false;
    return true;
  }

  #resizeRows(count: number): void {
    const cells = this.#cells.subarray(0, this.#length * this.#width);
    this.#buckets = new Int32Array(roomFor(count));
    this.#cells = new Float64Array(this.#buckets.length * this.#width);
    this.#cells.set(cells);
    this.#linkAll();
  }

  #resizeKeys(codeUnits: number): void {
    const keys = this.#keys.subarray(0, this.#keyStart(this.#length));
    this.#keys = new Uint16Array(roomFor(codeUnits));
    this.#keys.set(keys);
  }

  #linkAll(): void {
    this.#buckets.fill(NO_ROW);
    for (let row = 0; row < this.#length; row++) this.#link(row);
  }

  #link(row: number): void {
    const bucket = this.#cell(row, HASH) & (this.#buckets.length - 1);
    this.#cells[row * this.#width + PREVIOUS] = this.#buckets[bucket] as number;
    this.#buckets[bucket] = row;
  }
}

/** The smallest power of two that is at least `count`. */
function roomFor(count: number): number {
  return 2 ** (32 - Math.clz32(Math.max(1, count) - 1));
}

/** FNV-1a. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  return hash;
}
