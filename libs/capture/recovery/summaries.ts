import type { Session } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';
import { offerItem } from '../items.js';

/** Publishes a venue's daily statistics when they change. Every read returns all days, so an outage loses none. */
export class SummaryCollector {
  #published = new Set<string>();

  constructor(private readonly context: CaptureContext) {}

  async collect(session: Session, signal: AbortSignal): Promise<void> {
    const { output } = this.context;
    const published = new Set<string>();
    for (const item of (await session.summaries?.()) ?? []) {
      const content = item.kind === 'record' ? JSON.stringify(item.record) : item.payload;
      if (!this.#published.has(content)) await output.untilRoom('stats', signal);
      if (this.#published.has(content) || offerItem(this.context, item)) published.add(content);
    }
    this.#published = published;
  }
}
