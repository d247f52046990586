const WINDOW_MS = 10_000;

/** A rate limit that refills evenly, from empty to full in ten seconds. */
export class TokenBucket {
  private tokens: number;
  private filledAtMs: number;

  constructor(
    private readonly capacity: number,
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
    if (elapsedMs > 0) this.tokens = Math.min(this.capacity, this.tokens + (this.capacity * elapsedMs) / WINDOW_MS);
    this.filledAtMs = nowMs;
    if (this.tokens < cost) return false;
    this.tokens -= cost;
    return true;
  }
}
