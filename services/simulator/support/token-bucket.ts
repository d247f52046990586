/** A rate limit that refills evenly, from empty to full in `windowMs`. */
export class TokenBucket {
  private tokens: number;
  private filledAtMs: number;

  constructor(
    private readonly capacity: number,
    private readonly windowMs: number,
    private readonly now: () => number,
  ) {
    this.tokens = capacity;
    this.filledAtMs = now();
  }

  get report(): { requestsCap: number; remainingTokens: number } {
    return { requestsCap: this.capacity, remainingTokens: Math.floor(this.tokens) };
  }

  /** Returns false, and takes nothing, if there are too few tokens. */
  take(cost: number): boolean {
    const nowMs = this.now();
    const elapsedMs = nowMs - this.filledAtMs;
    if (elapsedMs > 0) this.tokens = Math.min(this.capacity, this.tokens + (this.capacity * elapsedMs) / this.windowMs);
    this.filledAtMs = nowMs;
    if (this.tokens < cost) return false;
    this.tokens -= cost;
    return true;
  }
}
