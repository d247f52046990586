import type { Config } from '../../../libs/config/types.js';
import { type Survey, surveyCluster, type TopicFindings } from '../../../libs/kafka/admin/survey.js';
import { DENIED, explain, hasErrorType } from '../../../libs/kafka/errors.js';
import { holdsAccountData } from '../../../libs/kafka/topics.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { quiet } from '../servers.js';
import { plural } from '../terminal.js';
import type { Check } from './connect-checks.js';

type Finding = Omit<Check, 'subject'>;

/** One row for each topic that is in trouble, and then one for the cluster and the replicas of its topics. */
export async function checkKafka(config: Config): Promise<Check[]> {
  const findings = await surveyCluster(config.kafka, quiet, { plansMissing: true }).then(
    (survey) => [...survey.topics.flatMap((topic) => findTrouble(topic, survey, config) ?? []), summarize(survey)],
    (error: unknown) => [{ ok: false, detail: describeError(error) }],
  );
  return findings.map((finding) => ({ subject: 'Kafka', ...finding }));
}

function findTrouble(findings: TopicFindings, { wantedReplicas }: Survey, config: Config): Finding | undefined {
  const { topic, name, replicas = Infinity, plan, obstacle } = findings;
  if (obstacle) {
    // One of the two services may do without each of these topics, and the check does not know whose login it has.
    const mayBeDenied = holdsAccountData(topic) || topic === 'bars' || topic === 'checkpoints';
    if (mayBeDenied && hasErrorType(obstacle, ...DENIED)) return undefined;
    const isUnused = holdsAccountData(topic) && config.venues.every(({ accounts }) => accounts.length === 0);
    const { message } = explain(obstacle, config.kafka);
    return isUnused
      ? { ok: true, warning: true, detail: `${message}; only accounts need it` }
      : { ok: false, detail: message };
  }
  if (replicas < wantedReplicas) {
    return {
      // Without the setting, the number that is wanted is only Tickwell's advice.
      ...(config.kafka.replicationFactor === undefined ? { ok: true, warning: true } : { ok: false }),
      detail:
        `the topic ${name} has too few replicas: ${replicas} of ${wantedReplicas} ` +
        '(add some with kafka-reassign-partitions, or lower kafka.replicationFactor)',
    };
  }
  if (!plan?.refusal) return undefined;
  const leftOut = plan.refusedSettings.join(', ');
  return { ok: true, detail: `the topic ${name} will be created without ${leftOut}: ${plan.refusal}` };
}

function summarize({ brokers, topics }: Survey): Finding {
  const standingOf = ({ replicas, plan, obstacle }: TopicFindings): string => {
    if (replicas !== undefined) return plural(replicas, 'replica');
    if (plan) return `can be created with ${plural(plan.request.replicationFactor, 'replica')}`;
    return hasErrorType(obstacle, ...DENIED) ? 'denied to this user' : 'missing';
  };
  const parts = [...groupBy(topics, standingOf)].map(
    ([standing, own]) => `${standing}: ${own.map(({ name }) => name).join(', ')}`,
  );
  return { ok: true, detail: [plural(brokers, 'broker'), ...parts].join('; ') };
}
