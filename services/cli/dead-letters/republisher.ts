import type { Config } from '../../../libs/config/index.js';
import { isGroupActive } from '../../../libs/kafka/admin/offsets.js';
import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import type { RecordOf, Topic } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { findRecords, type Presence, type StoredTopic } from '../../../libs/questdb/queries/stored-records.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { commandPublishers, quiet } from '../servers.js';

const POLL_MS = 250;
const NO_SINK = 'it is published, but no sink is running; start one, and retry again';

/** Publishes records, and waits until a sink has stored them. */
export class Republisher {
  readonly #publisher: (topic: Topic) => Publisher;
  /** Topics for which a wait has run out with nothing stored. Waiting for each further page would take as long. */
  readonly #stalled = new Set<Topic>();

  constructor(
    private readonly config: Config,
    private readonly database: Database,
  ) {
    this.#publisher = commandPublishers(config.kafka);
  }

  /** Gives, for each record in turn, why it is not stored, or nothing if it is. */
  async store(topic: StoredTopic, records: readonly RecordOf<Topic>[]): Promise<(string | undefined)[]> {
    const isAwaited = ({ isStored, obstacle }: Presence): boolean => !isStored && !obstacle;
    let presences = await findRecords(this.database, topic, records);
    await this.#publisher(topic).publishRecords(records.filter((_, index) => !presences[index]?.obstacle));
    const missing = presences.filter(isAwaited).length;

    const patienceMs = this.config.questdb.requestTimeoutMs;
    const hasSink = missing > 0 && (await this.#maySinkBeRunning());
    let awaited = missing;
    let giveUpAtMs = Date.now() + patienceMs;
    while (awaited > 0 && hasSink && !this.#stalled.has(topic) && Date.now() < giveUpAtMs) {
      await sleep(POLL_MS);
      presences = await findRecords(this.database, topic, records);
      const left = presences.filter(isAwaited).length;
      if (left < awaited) giveUpAtMs = Date.now() + patienceMs;
      awaited = left;
    }
    if (awaited > 0 && awaited === missing) this.#stalled.add(topic);

    const late =
      `it is published, but was not stored as it is within ${patienceMs / SECOND_MS} s; ` +
      'retry again if the sink is behind, and see "dead-letters list" for a refusal';
    return presences.map(({ isStored, obstacle }) => (isStored ? undefined : (obstacle ?? (hasSink ? late : NO_SINK))));
  }

  /** The command needs only a subscriber's rights, and those do not show it the sinks' group. */
  #maySinkBeRunning(): Promise<boolean> {
    return isGroupActive(this.config.kafka, quiet).catch(() => true);
  }
}
