const MAX_ENTRIES = 10_000;

/** Keeps the newest entries of a log, and counts all that were ever added. */
export class BoundedLog<T> {
  count = 0;
  private readonly kept: T[] = [];

  get entries(): readonly T[] {
    return this.kept.slice();
  }

  add(entry: T): void {
    this.count++;
    if (this.kept.push(entry) > MAX_ENTRIES) this.kept.shift();
  }
}
