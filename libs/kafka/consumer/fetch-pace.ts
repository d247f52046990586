import type { Cluster } from 'kafkajs';
import { type FetchRequest, type FetchResponse, interceptFetch } from '../kafkajs-patches/cluster-hooks.js';

/** How far the consumer has read a partition that has a backlog. */
interface Position {
  /** The timestamp of the last message that was fetched. */
  readonly timeMs: number;
  /** `bytes / spanMs` is the rate at which the partition was written, as a moving average over the last fetches. */
  bytes: number;
  readonly spanMs: number;
  seenAtMs: number;
}

/**
 * A partition that is ahead is asked for this much, which is less than a batch. Kafka still returns a whole batch if no
 * other partition has data, so the limit never stalls a fetch.
 */
const MIN_FETCH_BYTES = 1024;
const RECORD_OVERHEAD_BYTES = 10;
/** A partition that has not been fetched for this long, as when its broker is down, no longer slows the others. */
const FORGET_AFTER_MS = 2000;

/**
 * Makes a consumer with a backlog read all partitions of one topic at the same pace in message time. kafkajs fetches
 * the same number of bytes from each partition, so a quiet partition would get ever further ahead of a busy one. Each
 * write of the busy partition's older rows would then make QuestDB rewrite the newer rows.
 */
export class FetchPace {
  readonly #positions = new Map<number, Position>();
  /** By how much each partition's last batch grew when it was decompressed. Kafka's limits count the bytes before that. */
  readonly #expansions = new Map<number, number>();

  constructor(private readonly topic: string) {}

  attach(cluster: Cluster): void {
    interceptFetch(cluster, async (request, fetch) => {
      const response = await fetch(this.limit(request));
      this.observe(response);
      return response;
    });
  }

  /**
   * Lowers each partition's `maxBytes`, so that all reach about the time that the slowest reaches with a full fetch.
   */
  limit(request: FetchRequest): FetchRequest {
    const current = [...this.#positions.values()].filter(({ seenAtMs }) => Date.now() - seenAtMs < FORGET_AFTER_MS);
    const paced = ({ partition, maxBytes }: { partition: number; maxBytes: number }): number => {
      const position = this.#positions.get(partition);
      const expansion = this.#expansions.get(partition) ?? 1;
      if (!position || !current.includes(position)) return Math.ceil(maxBytes / expansion);
      const goalMs = Math.min(...current.map(({ timeMs, bytes, spanMs }) => timeMs + (maxBytes * spanMs) / bytes));
      const wantedBytes = ((goalMs - position.timeMs) * position.bytes) / position.spanMs;
      return Math.max(MIN_FETCH_BYTES, Math.ceil(Math.min(maxBytes, wantedBytes) / expansion));
    };
    const topics = request.topics.map(({ topic, partitions }) => ({
      topic,
      partitions: topic === this.topic ? partitions.map((each) => ({ ...each, maxBytes: paced(each) })) : partitions,
    }));
    return { ...request, topics };
  }

  observe({ responses }: FetchResponse): void {
    // kafkajs shuffles the partitions of all topics, so one topic can appear several times in the response.
    const partitions = responses.flatMap((part) => (part.topicName === this.topic ? part.partitions : []));
    for (const { partition, highWatermark, messages } of partitions) {
      const [first, last, known] = [messages[0], messages.at(-1), this.#positions.get(partition)];
      if (last) this.#expansions.set(partition, Math.max(1, last.batchContext?.expansion ?? 1));
      if (!first || !last) {
        // The partition's limit was less than one batch. If it is the slowest, its estimated rate is doubled so that it
        // asks for more. Its `seenAtMs` is not renewed, so it is ignored if that never helps.
        if (known && this.#isSlowest(known)) known.bytes = Math.min(2 * known.bytes, Number.MAX_SAFE_INTEGER);
        else if (known) known.seenAtMs = Date.now();
      } else if (Number(last.offset) + 1 >= Number(highWatermark)) this.#positions.delete(partition);
      else {
        const timeMs = Number(last.timestamp);
        const bytes = messages.length * ((last.key?.length ?? 0) + (last.value?.length ?? 0) + RECORD_OVERHEAD_BYTES);
        const spanMs = Math.max(1, timeMs - (known?.timeMs ?? Number(first.timestamp)));
        const earlier = { bytes: (known?.bytes ?? 0) / 2, spanMs: (known?.spanMs ?? 0) / 2 };
        this.#positions.set(partition, {
          timeMs,
          bytes: bytes + earlier.bytes,
          spanMs: spanMs + earlier.spanMs,
          seenAtMs: Date.now(),
        });
      }
    }
  }

  #isSlowest(position: Position): boolean {
    return [...this.#positions.values()].every(({ timeMs }) => timeMs >= position.timeMs);
  }
}
