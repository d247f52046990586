const KEPT = 10_000;

/** The newest entries of a log, and a count of all there ever were. */
export class BoundedLog<T> {
  count = 0;
  private readonly kept: T[] = [];

  get entries(): readonly T[] {
    return this.kept.slice();
  }

  add(entry: T): void {
    this.count++;
    if (this.kept.push(entry) > KEPT) this.kept.shift();
  }
}
