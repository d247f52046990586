import type { Broker, KafkaMessage } from 'kafkajs';
import type { BrokerHook } from './broker-hook.js';

type FetchRequest = Parameters<Broker['fetch']>[0];

interface FetchAnswer {
  readonly responses: {
    readonly topicName: string;
    readonly partitions: { partition: number; highWatermark: string; messages: KafkaMessage[] }[];
  }[];
}

/** How far a partition with a backlog has been read, by the times at which its messages were published. */
interface Reach {
  readonly timeMs: number;
  /** How many bytes and milliseconds its last few fetches covered, the older ones counting less. */
  bytes: number;
  readonly spanMs: number;
  seenAtMs: number;
}

/** Less than a batch. Kafka still sends one if nothing else has any, so a fetch never waits on a held partition. */
const HELD_BYTES = 1024;
const RECORD_BYTES = 10;
/** A partition whose broker has stopped answering holds nobody back. */
const FORGET_AFTER_MS = 2000;

/**
 * Keeps the partitions of a backlog level in time. Every fetch takes as many bytes of each, so a quiet partition would
 * run ever further ahead, and QuestDB would rewrite all of its rows for each write of the others.
 */
export class FetchPace {
  readonly #reaches = new Map<number, Reach>();

  constructor(private readonly topic: string) {}

  /** Asks of each partition about as much as brings it to where the slowest will be. */
  shape(request: FetchRequest): FetchRequest {
    const current = [...this.#reaches.values()].filter(({ seenAtMs }) => Date.now() - seenAtMs < FORGET_AFTER_MS);
    const paced = ({ partition, maxBytes }: { partition: number; maxBytes: number }): number => {
      const reach = this.#reaches.get(partition);
      if (!reach || !current.includes(reach)) return maxBytes;
      const goalMs = Math.min(...current.map(({ timeMs, bytes, spanMs }) => timeMs + (maxBytes * spanMs) / bytes));
      const wantedBytes = ((goalMs - reach.timeMs) * reach.bytes) / reach.spanMs;
      return Math.max(HELD_BYTES, Math.min(maxBytes, Math.ceil(wantedBytes)));
    };
    const topics = request.topics.map(({ topic, partitions }) => ({
      topic,
      partitions: topic === this.topic ? partitions.map((each) => ({ ...each, maxBytes: paced(each) })) : partitions,
    }));
    return { ...request, topics };
  }

  observe({ responses }: FetchAnswer): void {
    // kafkajs shuffles the partitions of all topics, so one topic can have several parts of the answer.
    const partitions = responses.flatMap((part) => (part.topicName === this.topic ? part.partitions : []));
    for (const { partition, highWatermark, messages } of partitions) {
      const [first, last, known] = [messages[0], messages.at(-1), this.#reaches.get(partition)];
      if (!first || !last) {
        // Its share was less than a batch. The slowest must ask for more, and is forgotten if that never helps.
        if (known && this.#isSlowest(known)) known.bytes = Math.min(2 * known.bytes, Number.MAX_SAFE_INTEGER);
        else if (known) known.seenAtMs = Date.now();
      } else if (Number(last.offset) + 1 >= Number(highWatermark)) this.#reaches.delete(partition);
      else {
        const timeMs = Number(last.timestamp);
        const bytes = messages.length * ((last.key?.length ?? 0) + (last.value?.length ?? 0) + RECORD_BYTES);
        const spanMs = Math.max(1, timeMs - (known?.timeMs ?? Number(first.timestamp)));
        const earlier = { bytes: (known?.bytes ?? 0) / 2, spanMs: (known?.spanMs ?? 0) / 2 };
        this.#reaches.set(partition, {
          timeMs,
          bytes: bytes + earlier.bytes,
          spanMs: spanMs + earlier.spanMs,
          seenAtMs: Date.now(),
        });
      }
    }
  }

  #isSlowest(reach: Reach): boolean {
    return [...this.#reaches.values()].every(({ timeMs }) => timeMs >= reach.timeMs);
  }
}

export function pacing(pace: FetchPace): BrokerHook {
  return (broker) => {
    const fetch = broker.fetch.bind(broker);
    broker.fetch = async (request) => {
      const answer = (await fetch(pace.shape(request))) as FetchAnswer;
      pace.observe(answer);
      return answer;
    };
  };
}
