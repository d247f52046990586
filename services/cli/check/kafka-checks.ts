import type { Config } from '../../../libs/config/types.js';
import { type ClusterReport, inspectCluster, type TopicReport } from '../../../libs/kafka/admin/inspect.js';
import { DENIED, explain, hasErrorType } from '../../../libs/kafka/errors.js';
import { holdsAccountData } from '../../../libs/kafka/topics.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { silentLog } from '../kafka.js';
import { plural } from '../terminal.js';
import { type CheckResult, failure } from './result.js';

type Finding = Omit<CheckResult, 'subject'>;

/** Gives one row for each topic that has a problem, and then one row for the brokers and the topics' replicas. */
export async function checkKafka(config: Config): Promise<CheckResult[]> {
  const findings = await inspectCluster(config.kafka, silentLog, { plansMissing: true }).then(
    (report) => [...report.topics.flatMap((topic) => findProblem(topic, report, config) ?? []), summarize(report)],
    (error: unknown) => [failure('Kafka', error)],
  );
  return findings.map((finding) => ({ subject: 'Kafka', ...finding }));
}

function findProblem(findings: TopicReport, { wantedReplicas }: ClusterReport, config: Config): Finding | undefined {
  const { topic, name, replicas = Infinity, plan, problem } = findings;
  if (problem) {
    const { message } = explain(problem, config.kafka);
    if (topic === 'instruments') {
      return { ok: true, warning: true, detail: `${message}; the services work without it, but store no instruments` };
    }
    // Each of these topics is optional for one of the two services, and the check cannot tell whose Kafka login it
    // uses.
    const mayBeDenied = holdsAccountData(topic) || topic === 'bars' || topic === 'checkpoints';
    if (mayBeDenied && hasErrorType(problem, ...DENIED)) return undefined;
    const isUnused = holdsAccountData(topic) && config.venues.every(({ accounts }) => accounts.length === 0);
    return isUnused
      ? { ok: true, warning: true, detail: `${message}; only accounts need it` }
      : { ok: false, detail: message };
  }
  if (replicas < wantedReplicas) {
    return {
      // Unless kafka.replicationFactor is set, the wanted number of replicas is only a recommendation.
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

function summarize({ brokers, topics }: ClusterReport): Finding {
  const describeState = ({ replicas, plan, problem }: TopicReport): string => {
    if (replicas !== undefined) return plural(replicas, 'replica');
    if (plan) return `can be created with ${plural(plan.request.replicationFactor, 'replica')}`;
    return hasErrorType(problem, ...DENIED) ? 'denied to this user' : 'missing';
  };
  const parts = [...groupBy(topics, describeState)].map(
    ([state, inState]) => `${state}: ${inState.map(({ name }) => name).join(', ')}`,
  );
  return { ok: true, detail: [plural(brokers, 'broker'), ...parts].join('; ') };
}
