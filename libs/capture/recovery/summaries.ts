import type { Session } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';
import { offerItem } from '../items.js';

/** Passes on a venue's daily statistics as they change. Every read gives all days, so a break loses none. */
export class Summaries {
  #passed = new Set<string>();

  constructor(private readonly context: CaptureContext) {}

  async read(session: Session, signal: AbortSignal): Promise<void> {
    const { output } = this.context;
    const passed = new Set<string>();
    for (const item of (await session.summaries?.()) ?? []) {
      const content = item.kind === 'record' ? JSON.stringify(item.record) : item.payload;
      if (!this.#passed.has(content)) await output.untilRoom('stats', signal);
      if (this.#passed.has(content) || offerItem(this.context, item)) passed.add(content);
    }
    this.#passed = passed;
  }
}
