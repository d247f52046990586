import type { Connection, FeedCalls } from '../contract.js';
import { decodeAuction, decodeHighLow } from './decode-stats.js';
import type { Caller, Frame } from './frames.js';

/** A symbol's high and low, and its auction. There is no history of them. */
export class Stats implements FeedCalls {
  /** @param lastHighLow By symbol, across connections: it has no time of its own, and every subscription repeats it. */
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
    private readonly wire: Connection,
    private readonly lastHighLow: Map<string, string>,
  ) {}

  async subscribe(security: string): Promise<void> {
    this.lastHighLow.set(security, this.lastHighLow.get(security) ?? '');
    const types = ['subscribehighlow', 'subscribeonopen'];
    await Promise.all(types.map((type) => this.caller.rows({ type, security }, ['security'])));
  }

  onFrame(frame: Frame, nowMs: number): void {
    const item = (frame.type === 'onopen' ? decodeAuction : decodeHighLow)(frame, this.venue, nowMs);
    const symbol = item.symbol ?? '';
    if (frame.type === 'highlow' && item.kind === 'record' && this.lastHighLow.has(symbol)) {
      const figures = JSON.stringify({ ...item.record, atMs: undefined });
      if (this.lastHighLow.get(symbol) === figures) return;
      this.lastHighLow.set(symbol, figures);
    }
    this.wire.deliver([item]);
  }
}
