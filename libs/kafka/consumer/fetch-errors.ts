import type { Cluster } from 'kafkajs';
import { sleep } from '../../runtime/wait.js';
import { hasErrorType, type TopicError, topicErrorOf } from '../errors.js';
import { type FetchResponse, interceptFetchErrors } from '../kafkajs-patches/cluster-hooks.js';

/** This error is passed on to kafkajs, which recovers from it by resetting the offset. */
const OUT_OF_RANGE_CODE = 1;
/** These errors are not reported, because fresh metadata either ends them or gives a better reason. */
const STALE_METADATA = ['NOT_LEADER_FOR_PARTITION', 'LEADER_NOT_AVAILABLE', 'UNKNOWN_TOPIC_OR_PARTITION'];
/** A broker answers at once if any partition of a fetch fails. To avoid a busy loop, that partition waits this long. */
const RETRY_AFTER_MS = 1000;
/** If a failed partition has not been fetched again for this long, it has been assigned to another consumer. */
const FORGET_AFTER_MS = 15_000;

/** Lets a consumer read its other partitions while the fetches of one fail, and remembers why they fail. */
export class FetchErrors {
  readonly #failures = new Map<string, { topic: string; error: TopicError; atMs: number }>();

  /** The error of any partition of the topic that cannot be fetched at present. */
  of(topic: string): TopicError | undefined {
    return [...this.#failures.values()].find(
      (failure) =>
        failure.topic === topic &&
        performance.now() < failure.atMs + FORGET_AFTER_MS &&
        !hasErrorType(failure.error, ...STALE_METADATA),
    )?.error;
  }

  attach(cluster: Cluster): void {
    interceptFetchErrors(cluster, async (request, fetch) => {
      const topics = request.topics
        .map(({ topic, partitions }) => ({
          topic,
          partitions: partitions.filter(({ partition }) => !this.#hasJustFailed(topic, partition)),
        }))
        .filter(({ partitions }) => partitions.length > 0);
      if (topics.length === 0) return sleep(RETRY_AFTER_MS).then(() => ({ responses: [] }));
      const response = await fetch({ ...request, topics });
      if (this.#removeFailedPartitions(response)) await cluster.refreshMetadata();
      return response;
    });
  }

  #hasJustFailed(topic: string, partition: number): boolean {
    return performance.now() < (this.#failures.get(`${topic}/${partition}`)?.atMs ?? -Infinity) + RETRY_AFTER_MS;
  }

  /** Returns whether any partition had failed. */
  #removeFailedPartitions({ responses }: FetchResponse): boolean {
    let hasFailed = false;
    for (const response of responses) {
      const topic = response.topicName;
      response.partitions = response.partitions.filter(({ partition, errorCode }) => {
        const key = `${topic}/${partition}`;
        this.#failures.delete(key);
        if (errorCode === 0 || errorCode === OUT_OF_RANGE_CODE) return true;
        this.#failures.set(key, { topic, error: topicErrorOf(topic, errorCode), atMs: performance.now() });
        hasFailed = true;
        return false;
      });
    }
    return hasFailed;
  }
}
