/**
 * How large a request may be. A proxy does not publish its limit, so this one is halved at each refusal. It returns to
 * the usual size after a while, in case the proxy has been reconfigured.
 */
export class SizeLimit {
  #loweredBytes = 0;
  #loweredAtMs = -Infinity;

  constructor(
    private readonly usualBytes: number,
    private readonly leastBytes: number,
    private readonly lastsMs: number,
  ) {}

  get bytes(): number {
    return performance.now() - this.#loweredAtMs < this.lastsMs ? this.#loweredBytes : this.usualBytes;
  }

  lowerBelow(refusedBytes: number): void {
    this.#loweredBytes = Math.max(this.leastBytes, Math.floor(Math.min(this.bytes, refusedBytes) / 2));
    this.#loweredAtMs = performance.now();
  }
}

/**
 * What the lists in a query may take. QuestDB hangs up on a request line of 32 KB, and nginx refuses one of 8 KB. A process
 * talks to one QuestDB, so the limit is shared.
 */
export const queryListLimit: SizeLimit = new SizeLimit(24_000, 250, 3_600_000);
