/**
 * The largest request that Tickwell will send. A proxy does not publish its limit, so this limit is halved whenever a
 * request is refused as too large. It returns to the default after a while, in case the proxy has been reconfigured.
 */
export class SizeLimit {
  #loweredBytes = 0;
  #loweredAtMs = -Infinity;

  constructor(
    private readonly defaultBytes: number,
    private readonly minBytes: number,
    private readonly lastsMs: number,
  ) {}

  get bytes(): number {
    return performance.now() - this.#loweredAtMs < this.lastsMs ? this.#loweredBytes : this.defaultBytes;
  }

  lowerBelow(refusedBytes: number): void {
    this.#loweredBytes = Math.max(this.minBytes, Math.floor(Math.min(this.bytes, refusedBytes) / 2));
    this.#loweredAtMs = performance.now();
  }
}

/**
 * How many bytes the lists of names, ids and spans in one query may take. The query travels in the URL: QuestDB closes
 * the connection on a request line of 32 KB, and nginx refuses one of 8 KB. A process talks to only one QuestDB, so all
 * its queries share this limit.
 */
export const queryListLimit: SizeLimit = new SizeLimit(24_000, 250, 3_600_000);
