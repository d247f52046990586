import { withSession } from '../../../libs/capture/transport/with-session.js';
import type { VenueConfig } from '../../../libs/config/index.js';
import type { DeadLetter } from '../../../libs/market/records/trades.js';
import { type RecordOf, SINK_TOPICS, type Topic } from '../../../libs/market/topics.js';
import { BadInput } from '../../../libs/market/validation/bad-input.js';
import { isNotice } from '../../../libs/market/validation/dead-letter.js';
import { parseMessage, readRecord } from '../../../libs/market/validation/read-record.js';
import type { StoredTopic } from '../../../libs/questdb/queries/record-presence.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { Adapter } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { sanitize } from '../terminal.js';

/**
 * Decodes the payloads of dead letters again. A venue's row goes through the venue's adapter, as in the subscriber, and
 * a Kafka message goes through the same validation as in the sink.
 */
export class PayloadDecoder {
  readonly #venues: ReadonlyMap<string | undefined, { config: VenueConfig; adapter: Adapter }>;
  readonly #listedVenues = new Set<VenueConfig>();

  constructor(venues: readonly VenueConfig[]) {
    this.#venues = new Map(venues.map((config) => [config.name, { config, adapter: createAdapter(config) }]));
  }

  /**
   * A row may name its instrument by a number that was unknown at the time, so this reads its venue's instruments,
   * once.
   */
  async loadInstruments(letters: readonly DeadLetter[]): Promise<void> {
    for (const letter of letters.filter(({ stage, symbol }) => stage === 'decode' && symbol === undefined)) {
      const venue = this.#venues.get(letter.venue);
      if (!venue?.adapter.rereadNeedsInstruments || this.#listedVenues.has(venue.config)) continue;
      this.#listedVenues.add(venue.config);
      await withSession(venue.config, (session) => session.instruments(), venue.adapter).catch((error: unknown) =>
        console.error(sanitize(`Could not read the instruments. ${describeError(error)}`)),
      );
    }
  }

  /** Throws BadInput, with the reason, if the payload still gives no valid record. */
  decode(letter: DeadLetter): { topic: StoredTopic; record: RecordOf<Topic> } {
    if (letter.truncated) throw new BadInput('only the start of its payload was kept');
    if (isNotice(letter))
      throw new BadInput(`it holds no record to store; dismiss it once it is dealt with: ${letter.reason}`);
    if (letter.stage !== 'decode') {
      const topic = SINK_TOPICS.find((name) => name === letter.feed) as StoredTopic | undefined;
      if (topic === undefined) throw new BadInput(`${letter.feed} is no topic that a sink reads`);
      return { topic, record: readRecord(topic, parseMessage(Buffer.from(letter.payload)), Date.now()) };
    }
    const venue = this.#venues.get(letter.venue);
    if (!venue) {
      throw new BadInput(`reading it needs the venue ${letter.venue ?? ''}, with its secrets, in the configuration`);
    }
    const item = venue.adapter.reread(letter, Date.now());
    if (item.kind === 'malformed') throw new BadInput(item.reason);
    return { topic: item.feed, record: item.record };
  }
}
