import type { Connection, FeedCalls } from '../../contract.js';
import type { Caller, Frame } from '../frames.js';
import { decodeAuction, decodeHighLow } from './decode.js';

/** The calls for a symbol's high and low, and for its opening auction. FI has no history of either. */
export class Stats implements FeedCalls {
  /**
   * @param lastHighLow Each symbol's last figures, kept across reconnects. Every subscription repeats the `highlow`
   * message, which has no time, so a repeat can only be recognised by its figures.
   */
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
    private readonly connection: Connection,
    private readonly lastHighLow: Map<string, string>,
  ) {}

  async subscribe(security: string): Promise<void> {
    this.lastHighLow.set(security, this.lastHighLow.get(security) ?? '');
    const types = ['subscribehighlow', 'subscribeonopen'] as const;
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
    this.connection.deliver([item]);
  }
}
