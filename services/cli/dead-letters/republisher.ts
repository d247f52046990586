import type { Config } from '../../../libs/config/index.js';
import { isGroupActive } from '../../../libs/kafka/admin/offsets.js';
import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import type { RecordOf, Topic } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { findRecords, type Presence, type StoredTopic } from '../../../libs/questdb/queries/record-presence.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { commandPublishers, silentLog } from '../kafka.js';

const POLL_MS = 250;
const NO_SINK = 'it is published, but no sink is running; start one, and retry again';

/** Publishes records, and waits until a sink has stored them. */
export class Republisher {
  readonly #publisher: (topic: Topic) => Publisher;
  /**
   * The topics for which a wait has timed out with nothing stored. Later pages do not wait, as each would time out too.
   */
  readonly #stalledTopics = new Set<Topic>();

  constructor(
    private readonly config: Config,
    private readonly database: Database,
  ) {
    this.#publisher = commandPublishers(config.kafka);
  }

  /** Gives one entry for each record: undefined if the record is stored, and otherwise the reason why it is not. */
  async store(topic: StoredTopic, records: readonly RecordOf<Topic>[]): Promise<(string | undefined)[]> {
    const isPending = ({ isStored, whyUnstorable }: Presence): boolean => !isStored && !whyUnstorable;
    let presences = await findRecords(this.database, topic, records);
    await this.#publisher(topic).publishRecords(records.filter((_, index) => !presences[index]?.whyUnstorable));
    const pendingAtFirst = presences.filter(isPending).length;

    const timeoutMs = this.config.questdb.requestTimeoutMs;
    const hasSink = pendingAtFirst > 0 && (await this.#maySinkBeRunning());
    let pending = pendingAtFirst;
    let deadlineMs = Date.now() + timeoutMs;
    while (pending > 0 && hasSink && !this.#stalledTopics.has(topic) && Date.now() < deadlineMs) {
      await sleep(POLL_MS);
      presences = await findRecords(this.database, topic, records);
      const stillPending = presences.filter(isPending).length;
      if (stillPending < pending) deadlineMs = Date.now() + timeoutMs;
      pending = stillPending;
    }
    if (pending > 0 && pending === pendingAtFirst) this.#stalledTopics.add(topic);

    const timedOut =
      `it is published, but was not stored as it is within ${timeoutMs / SECOND_MS} s; ` +
      'retry again if the sink is behind, and see "dead-letters list" for a refusal';
    return presences.map(({ isStored, whyUnstorable }) =>
      isStored ? undefined : (whyUnstorable ?? (hasSink ? timedOut : NO_SINK)),
    );
  }

  /**
   * Assumes a sink if Kafka does not tell. The command may run with a subscriber's ACLs, which hide the sinks' group.
   */
  #maySinkBeRunning(): Promise<boolean> {
    return isGroupActive(this.config.kafka, silentLog).catch(() => true);
  }
}
