import kafkajs, { type Assignment, type PartitionAssigner } from 'kafkajs';

const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
const CLAIM = Buffer.from('tickwell:all-partitions');
// All members of a group must name the same protocol, and earlier releases of Tickwell use kafkajs's default.
const [NAME, VERSION] = ['RoundRobinAssigner', 0];

interface AssignerOptions {
  /** Asks the group's leader to give this member every partition. `tickwell rewind` uses it. */
  readonly claimsAllPartitions?: boolean;
  /** Whether one member must get all partitions of a topic. It is called on the leader of a group of two or more. */
  readonly needsSingleConsumer?: (topic: string, partitions: number) => boolean;
}

/** Assigns partitions round robin, except as the options say. */
export function createAssigner({ claimsAllPartitions, needsSingleConsumer }: AssignerOptions): PartitionAssigner {
  const userData = claimsAllPartitions ? CLAIM : Buffer.alloc(0);
  return ({ cluster }) => ({
    name: NAME,
    version: VERSION,
    protocol: ({ topics }) => ({ name: NAME, metadata: MemberMetadata.encode({ version: VERSION, topics, userData }) }),
    assign: ({ members, topics }) => {
      const claimant = members.find(({ memberMetadata }) => memberMetadata.includes(CLAIM));
      const memberIds = (claimant ? [claimant] : members).map(({ memberId }) => memberId).sort();
      const shares = topics.flatMap((topic) => {
        const partitions = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        if (partitions.length > 0 && memberIds.length > 1 && needsSingleConsumer?.(topic, partitions.length)) {
          return { topic, partitions };
        }
        return partitions.map((partition) => ({ topic, partitions: [partition] }));
      });
      const assignments = memberIds.map((memberId, member) => {
        const assignment = Object.create(null) as Assignment;
        for (const { topic, partitions } of shares.filter((_, index) => index % memberIds.length === member)) {
          (assignment[topic] ??= []).push(...partitions);
        }
        return {
          memberId,
          memberAssignment: MemberAssignment.encode({ version: VERSION, assignment, userData: Buffer.alloc(0) }),
        };
      });
      return Promise.resolve(assignments);
    },
  });
}
