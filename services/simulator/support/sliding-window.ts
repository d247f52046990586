/** A limit on how many events may fall within any stretch of `windowMs`. */
export class SlidingWindow {
  private readonly timesMs: number[] = [];

  constructor(
    private readonly limit: number,
    private readonly windowMs: number,
  ) {}

  /** Counts an event, and returns false if it is one too many. */
  admit(): boolean {
    const nowMs = performance.now();
    while ((this.timesMs[0] ?? Infinity) <= nowMs - this.windowMs) this.timesMs.shift();
    return this.timesMs.push(nowMs) <= this.limit;
  }
}
