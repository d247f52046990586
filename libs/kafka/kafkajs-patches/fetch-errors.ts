import { createRequire } from 'node:module';
import type { Broker, Cluster } from 'kafkajs';
import { sleep } from '../../runtime/wait.js';
import { hasErrorType, type TopicError, topicErrorOf } from '../errors.js';
import { leaveErrorsInAnswers } from './broker-hook.js';

interface FetchAnswer {
  readonly responses: { readonly topicName: string; partitions: { partition: number; errorCode: number }[] }[];
}

const { parse: throwFirstError } = createRequire(import.meta.url)(
  'kafkajs/src/protocol/requests/fetch/v0/response',
) as {
  parse: (answer: FetchAnswer) => Promise<FetchAnswer>;
};

/** kafkajs recovers from this one itself. */
const OUT_OF_RANGE_CODE = 1;
/** Newer metadata either ends these or tells more about them. */
const STALE_METADATA = ['NOT_LEADER_FOR_PARTITION', 'LEADER_NOT_AVAILABLE', 'UNKNOWN_TOPIC_OR_PARTITION'];
/** A broker answers a fetch at once if one of its partitions fails, so that partition is left out for this long. */
const REST_MS = 1000;
/** A partition that has not failed for this long has gone to another consumer. */
const FORGET_AFTER_MS = 15_000;

/** Keeps the failure of one partition's fetch from the others. kafkajs would end the consumer for it. */
export class FetchErrors {
  readonly #failures = new Map<string, { topic: string; error: TopicError; atMs: number }>();

  /** Why some partition of the topic cannot be fetched. */
  of(topic: string): TopicError | undefined {
    return [...this.#failures.values()].find(
      (failure) =>
        failure.topic === topic &&
        performance.now() < failure.atMs + FORGET_AFTER_MS &&
        !hasErrorType(failure.error, ...STALE_METADATA),
    )?.error;
  }

  readonly hook = (broker: Broker, cluster: Cluster): void => {
    leaveErrorsInAnswers(broker, ['Fetch']);
    const fetch = broker.fetch.bind(broker);
    broker.fetch = async (request) => {
      const topics = request.topics
        .map(({ topic, partitions }) => ({
          topic,
          partitions: partitions.filter(({ partition }) => !this.#isResting(topic, partition)),
        }))
        .filter(({ partitions }) => partitions.length > 0);
      if (topics.length === 0) return sleep(REST_MS).then(() => ({ responses: [] }));
      const answer = (await fetch({ ...request, topics })) as FetchAnswer;
      if (this.#takeOutFailures(answer)) await cluster.refreshMetadata();
      return throwFirstError(answer);
    };
  };

  #isResting(topic: string, partition: number): boolean {
    return performance.now() < (this.#failures.get(`${topic}/${partition}`)?.atMs ?? -Infinity) + REST_MS;
  }

  /** Says whether there were any. */
  #takeOutFailures({ responses }: FetchAnswer): boolean {
    let hasFailed = false;
    for (const response of responses) {
      const topic = response.topicName;
      response.partitions = response.partitions.filter(({ partition, errorCode }) => {
        const place = `${topic}/${partition}`;
        this.#failures.delete(place);
        if (errorCode === 0 || errorCode === OUT_OF_RANGE_CODE) return true;
        this.#failures.set(place, { topic, error: topicErrorOf(topic, errorCode), atMs: performance.now() });
        hasFailed = true;
        return false;
      });
    }
    return hasFailed;
  }
}
