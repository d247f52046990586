import { readGroupOffsets } from '../../../libs/kafka/admin/offsets.js';
import type { GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import { SINK_TOPICS, type Topic } from '../../../libs/market/topics.js';
import { REMOVED_ROWS, REPLACED_TOPIC } from '../../../libs/market/validation/dead-letter.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';
import { REWIND_ADVICE } from './table-loss-check.js';
import type { WitnessStore } from './witness-store.js';

/**
 * Compares each topic's id with the id that the `witnesses` table has for it. A different id means that the topic was
 * deleted and created again. A missing id can mean that the whole database was replaced.
 */
export class TopicLossCheck {
  readonly #mutex = new Mutex();

  constructor(
    private readonly context: SinkContext,
    private readonly witnesses: WitnessStore,
    private readonly deadLetters: DeadLetterWriter,
    private readonly reader: GroupReader,
  ) {}

  run(): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      const { ids, readAtMs } = this.reader.topicIds;
      const changed = SINK_TOPICS.flatMap((topic) => {
        const name = this.context.config.kafka.topicPrefix + topic;
        const [id, witness] = [ids.get(name), this.witnesses.find('topic', name)];
        // A witness that is newer than our ids comes from a sink that has noticed a new topic before this one.
        const hasChanged = id !== undefined && id !== witness?.value && readAtMs > (witness?.seenAtMs ?? 0);
        return hasChanged ? { topic, name, id, witness } : [];
      });
      for (const { topic, name, id } of changed.filter(({ witness }) => witness)) {
        const reason = `${REPLACED_TOPIC} ${name}, with any messages that were still unread; run "tickwell verify" and "tickwell backfill"`;
        await this.deadLetters.reportLoss(topic, reason, { topic, topicId: id });
      }
      const unknown = changed.filter(({ witness }) => !witness).map(({ topic }) => topic);
      if (unknown.length > 0) await this.#checkForReplacedDatabase(unknown);
      await this.witnesses.save(
        changed.map(({ name, id }) => ({ kind: 'topic', name, value: id, seenAtMs: readAtMs })),
      );
    });
  }

  /**
   * A sink writes a topic's witness before it commits an offset with that topic's id. If the group has such an offset
   * but this database has no witness, the committed rows went to another database.
   */
  async #checkForReplacedDatabase(topics: readonly Topic[]): Promise<void> {
    const { config, log } = this.context;
    const progress = await readGroupOffsets(config.kafka, log, topics, ignore);
    // The witnesses are read again after the offsets, as another sink may have written one and committed meanwhile.
    if (!(await this.witnesses.refresh())) return;
    for (const topic of topics.filter((each) => !this.witnesses.find('topic', config.kafka.topicPrefix + each))) {
      if (!progress.some((partition) => partition.topic === topic && partition.topicId)) continue;
      const reason = `${REMOVED_ROWS} all that the sinks had stored of ${topic}; ${REWIND_ADVICE}`;
      await this.deadLetters.reportLoss(topic, reason, { topic });
    }
  }
}
